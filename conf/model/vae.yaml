# @package _global_
# A variational autoencoder. The last hidden size is that of the code.
model:
  name: vae
  per_channel: true  # true scores each channel alone and takes a vote. false reads all at once.
  hidden_sizes: [128, 32]  # The width of each hidden layer.
  activation: elu
  dropout: 0.0
  reconstruction: mse  # Also: cross_entropy, for inputs in [0, 1].
  beta: 1.0  # The weight of the KL term.
  tied: false  # The decoder uses the encoder's weights, transposed.
  decoder_output: linear  # Also: sigmoid, for inputs in [0, 1].
  feature_layer: null  # The hidden layer, counted from 1, that feeds a head. null is the last.
