name: clipped  # standardised, clipped at ±2, then mapped to the range (Turner)
per: feature
range: [0, 1]
