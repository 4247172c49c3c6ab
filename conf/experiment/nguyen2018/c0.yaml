# @package _global_
# Nguyen 2018, network C0: Gaussian noise for input dropout.
defaults:
  - /experiment/nguyen2018/a1
  - override /corruption: gaussian

corruption:
  level: 0.1
