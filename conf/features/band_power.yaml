name: band_power  # log mean power in each band
bands_hz: [0.5, 4, 8, 13, 20, 30, 50, 80]  # edges
