# @package _global_
# Nguyen 2018, network B2: width 75.
defaults:
  - /experiment/nguyen2018/a1

model:
  hidden_sizes: [75, 75]
finetune:
  epochs: 200  # a wider network needs fewer
