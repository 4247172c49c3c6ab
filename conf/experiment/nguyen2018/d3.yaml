# @package _global_
# Nguyen 2018, network D3: three layers.
defaults:
  - /experiment/nguyen2018/a1

model:
  hidden_sizes: [50, 50, 50]
