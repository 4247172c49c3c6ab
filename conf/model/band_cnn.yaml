# @package _global_
# Convolutions over time only, with the bands as input planes (Vega).
defaults:
  - override /features: band_sequence

model:
  name: band_cnn
  per_channel: false  # true scores each channel alone and takes a vote. false reads all at once.
  filters: [128, 64]  # The number of filters in each convolution.
  kernel: 3  # The width of each filter.
  pooling: [2, 3]  # The width of the max pooling after each convolution.
  hidden_sizes: []  # The width of each hidden layer.
  activation: relu
  dropout: 0.0
  segment: null  # Train on this many time steps, and average over such segments to predict.
  batch_norm: false
  global_pooling: false  # Take each filter's mean and maximum over time.
  crop: 1.0  # Train on a random part of each window, of this fraction. Needs global_pooling.
  flip_sign: false  # Train on each window with a random sign.
  feature_layer: null  # The hidden layer, counted from 1, that feeds a head. null is the last.
