# @package _global_
# A multilayer perceptron from a random start.
model:
  name: mlp
  per_channel: true
  hidden_sizes: [128, 64]
  activation: relu
  dropout: 0.1
  feature_layer: null
