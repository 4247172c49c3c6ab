# @package _global_
# An autoencoder trained end to end (Tăuțan et al.).
model:
  name: sae
  per_channel: false  # true scores each channel alone and takes a vote. false reads all at once.
  hidden_sizes: [128, 64, 32]  # The width of each hidden layer.
  activation: relu
  dropout: 0.0
  reconstruction: mse  # Also: cross_entropy, for inputs in [0, 1].
  decoder_output: linear  # Also: sigmoid, for inputs in [0, 1].
  tied: false  # The decoder uses the encoder's weights, transposed.
  feature_layer: null  # The hidden layer, counted from 1, that feeds a head. null is the last.
