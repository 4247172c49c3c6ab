# @package _global_
# Nguyen 2018, network D2: one layer.
defaults:
  - /experiment/nguyen2018/a1

model:
  hidden_sizes: [50]
finetune:
  lr: 0.015
  weight_decay: 0.0
