# The logarithm of the mean power in each frequency band.
name: band_power
bands_hz: [0.5, 4, 8, 13, 20, 30, 50, 80]  # These are the edges of the bands.
