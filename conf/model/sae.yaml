# @package _global_
# An autoencoder trained end to end (Tăuțan et al.).
model:
  name: sae
  per_channel: false
  hidden_sizes: [128, 64, 32]
  activation: relu
  dropout: 0.0
  reconstruction: mse
  decoder_output: linear  # or sigmoid, for inputs in [0, 1]
  feature_layer: null  # the hidden layer, from 1, that feeds a head; null is the last
