# @package _global_
# Nguyen 2018, network B1: width 75, without corruption.
defaults:
  - /experiment/nguyen2018/a1
  - override /corruption: none

model:
  hidden_sizes: [75, 75]
corruption:
  level: 0.0
finetune:
  epochs: 150  # a wider network needs fewer
