# @package _global_
defaults:
  - override /split: given
  - override /balance: undersample

dataset:
  name: tusz

window:
  seconds: 1

decision:
  smoothing: 3  # a seizure outlasts one window, and most artefacts do not
