# @package _global_
defaults:
  - override /split: by_patient
  - override /balance: undersample

dataset:
  name: pool
  parts: null  # folders below root, or a mapping from each to its settings; null takes all
  missing_channels: allow

window:
  seconds: 1

decision:
  smoothing: 3  # a seizure outlasts one window, and most artefacts do not
