# @package _global_
defaults:
  - override /split: by_recording
  - override /balance: undersample

dataset:
  name: edf

window:
  seconds: 1

decision:
  smoothing: 3  # a seizure outlasts one window, and most artefacts do not
