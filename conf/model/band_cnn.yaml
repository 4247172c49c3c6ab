# @package _global_
# Convolutions over time only, with the bands as input planes (Vega).
defaults:
  - override /features: band_sequence

model:
  name: band_cnn
  per_channel: false
  filters: [128, 64]
  kernel: 3
  pooling: [2, 3]
  hidden_sizes: []
  activation: relu
  dropout: 0.0
  segment: null  # train on so many sub-windows at a time, and average over them to predict
  feature_layer: null
