name: band_sequence  # band power in each part of the window (Vega)
bands_hz: [0, 4, 8, 12, 38, 50]
subwindows: 12
