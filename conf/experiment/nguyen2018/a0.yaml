# @package _global_
# Nguyen 2018, network A0: A1 from a random start.
defaults:
  - /experiment/nguyen2018/a1

pretrain:
  epochs: 0
