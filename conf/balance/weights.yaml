name: weights
ratio: 1.0
