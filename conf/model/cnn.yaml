# @package _global_
# 1-D convolutions over all channels, then dense layers.
defaults:
  - override /features: raw

model:
  name: cnn
  per_channel: false  # true scores each channel alone and takes a vote. false reads all at once.
  filters: [32, 64, 128]  # The number of filters in each convolution.
  kernel: 2  # The width of each filter.
  pooling: [2, 2, 2]  # The width of the max pooling after each convolution.
  batch_norm: false
  global_pooling: false  # Take each filter's mean and maximum over time.
  crop: 1.0  # Train on a random part of each window, of this fraction. Needs global_pooling.
  segment: null  # Train on this many time steps, and average over such segments to predict.
  flip_sign: false  # Train on each window with a random sign.
  hidden_sizes: [128, 64, 32]  # The width of each hidden layer.
  activation: relu
  dropout: 0.0
  feature_layer: null  # The hidden layer, counted from 1, that feeds a head. null is the last.
