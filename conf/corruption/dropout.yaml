name: dropout
level: 0.1  # The fraction of inputs that are set to zero. The rest are scaled up.
