# The band power in each part of the window, as in Vega.
name: band_sequence
bands_hz: [0, 4, 8, 12, 38, 50]
subwindows: 12
