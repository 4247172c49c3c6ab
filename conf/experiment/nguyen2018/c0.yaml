# @package _global_
# Nguyen 2018, network C0: Gaussian noise for input dropout.
defaults:
  - /experiment/nguyen2018/a1

corruption:
  name: gaussian
  level: 0.1
