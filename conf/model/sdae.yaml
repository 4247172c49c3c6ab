# @package _global_
# Stacked denoising autoencoders, pretrained greedily.
defaults:
  - override /corruption: dropout

model:
  name: sdae
  per_channel: true  # each channel alone, then a vote; false gives one network all channels
  hidden_sizes: [128, 64]
  activation: relu
  dropout: 0.1
  tied: false
  reconstruction: mse  # or cross_entropy, for inputs in [0, 1]
  feature_layer: null  # the hidden layer, from 1, that feeds a head; null is the last
