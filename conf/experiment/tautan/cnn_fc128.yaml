# @package _global_
# Tăuțan et al.: the same with three dense layers of 128.
defaults:
  - /experiment/tautan/cnn_fc

model:
  hidden_sizes: [128, 128, 128]
