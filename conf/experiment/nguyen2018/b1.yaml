# @package _global_
# Nguyen 2018, network B1: width 75, without corruption.
defaults:
  - /experiment/nguyen2018/a1

model:
  hidden_sizes: [75, 75]
corruption:
  name: none
  level: 0.0
