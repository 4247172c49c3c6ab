# @package _global_
# Stacked denoising autoencoders, pretrained greedily.
defaults:
  - override /corruption: dropout

model:
  name: sdae
  per_channel: true  # true scores each channel alone and takes a vote. false reads all at once.
  hidden_sizes: [128, 64]  # The width of each hidden layer.
  activation: relu
  dropout: 0.1
  tied: false  # The decoder uses the encoder's weights, transposed.
  reconstruction: mse  # Also: cross_entropy, for inputs in [0, 1].
  decoder_output: linear  # Also: sigmoid, for inputs in [0, 1].
  feature_layer: null  # The hidden layer, counted from 1, that feeds a head. null is the last.
