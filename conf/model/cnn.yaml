# @package _global_
# 1-D convolutions over all channels, then dense layers.
defaults:
  - override /features: raw

model:
  name: cnn
  per_channel: false
  filters: [32, 64, 128]
  kernel: 2
  pooling: [2, 2, 2]  # after each convolution
  batch_norm: false
  global_pooling: false  # take each filter's mean and maximum over time
  crop: 1.0  # train on a random stretch of each window, this share of it; needs global_pooling
  segment: null
  flip_sign: false  # train on each window with a random sign
  hidden_sizes: [128, 64, 32]
  activation: relu
  dropout: 0.0
  feature_layer: null  # or output: the single value that separates two classes
