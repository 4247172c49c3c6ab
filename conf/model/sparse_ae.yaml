# @package _global_
# Stacked autoencoders whose hidden units are pushed to stay mostly off.
model:
  name: sparse_ae
  per_channel: true
  hidden_sizes: [128, 64]
  activation: relu
  dropout: 0.1
  tied: false
  reconstruction: mse
  sparsity_weight: 0.1  # of an L1 penalty, or with sigmoid units a KL penalty
  sparsity: 0.05  # the mean activity that the KL penalty aims at
  feature_layer: null
