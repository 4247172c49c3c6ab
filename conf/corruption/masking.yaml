name: masking
level: 0.1  # the share of inputs set to zero
