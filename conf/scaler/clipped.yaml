name: clipped  # Standardise, clip at ±2, then map to `range` (Turner et al.).
per: feature
range: [0, 1]
