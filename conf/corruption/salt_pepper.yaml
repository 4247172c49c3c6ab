name: salt_pepper
level: 0.05  # the share of inputs set to their example's lowest or highest
