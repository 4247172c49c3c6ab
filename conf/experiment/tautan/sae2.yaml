# @package _global_
# Tăuțan et al.: the widening autoencoder, with dropout.
defaults:
  - /experiment/tautan/sae1

model:
  hidden_sizes: [500, 1000, 1500]
  dropout: 0.6
pretrain:
  epochs: 1
batch_size: 128
