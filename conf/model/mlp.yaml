# @package _global_
# A multilayer perceptron from a random start.
model:
  name: mlp
  per_channel: true  # true scores each channel alone and takes a vote. false reads all at once.
  hidden_sizes: [128, 64]  # The width of each hidden layer.
  activation: relu
  dropout: 0.1
  feature_layer: null  # The hidden layer, counted from 1, that feeds a head. null is the last.
