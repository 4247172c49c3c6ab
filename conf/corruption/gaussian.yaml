name: gaussian
level: 0.1  # the standard deviation of the noise
