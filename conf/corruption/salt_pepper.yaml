name: salt_pepper
level: 0.05  # The fraction of inputs that are set to their example's minimum or maximum.
