name: band_summary  # the mean and the spread of each band's power over the window's parts
bands_hz: [0, 4, 8, 12, 38, 50]
subwindows: 12
