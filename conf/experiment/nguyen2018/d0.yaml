# @package _global_
# Nguyen 2018, network D0: width 100.
defaults:
  - /experiment/nguyen2018/a1

model:
  hidden_sizes: [100, 100]
finetune:
  epochs: 120  # a wider network needs fewer
