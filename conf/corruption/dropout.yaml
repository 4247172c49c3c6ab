name: dropout
level: 0.1  # the share of inputs set to zero; the rest are scaled up
