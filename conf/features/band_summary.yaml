# The mean and the standard deviation of each band's power over the window's parts.
name: band_summary
bands_hz: [0, 4, 8, 12, 38, 50]
subwindows: 12
