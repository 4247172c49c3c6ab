# @package _global_
# A variational autoencoder. The last hidden size is that of the code.
model:
  name: vae
  per_channel: true
  hidden_sizes: [128, 32]
  activation: elu
  dropout: 0.0
  reconstruction: mse
  beta: 1.0  # the weight of the KL term
  feature_layer: null
