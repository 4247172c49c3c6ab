# @package _global_
# One set of convolutions for every channel, pooled over whichever channels a recording has.
defaults:
  - override /features: slopes
  - override /scaler: none

model:
  name: channel_pool
  per_channel: false
  filters: [48, 48, 48]
  kernel: 5
  pooling: [4, 4, 2]  # each convolution's stride
  batch_norm: true
  neighbours: true  # a channel also sees what the others show
  hidden_sizes: [64]
  activation: relu
  dropout: 0.1
  feature_layer: null
