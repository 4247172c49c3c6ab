# @package _global_
# Nguyen 2018, network B0: A1 without corruption.
defaults:
  - /experiment/nguyen2018/a1
  - override /corruption: none

corruption:
  level: 0.0
