# @package _global_
# Nguyen 2018, network D1: width 250.
defaults:
  - /experiment/nguyen2018/a1

model:
  hidden_sizes: [250, 250]
finetune:
  epochs: 250
  lr: 0.002
  schedule: constant
  weight_decay: 0.0
