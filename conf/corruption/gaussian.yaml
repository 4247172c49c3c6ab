name: gaussian
level: 0.1  # The standard deviation of the noise.
