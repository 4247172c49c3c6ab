# @package _global_
defaults:
  - override /split: by_recording
  - override /balance: undersample

dataset:
  name: custom
  _target_: ???  # a function that takes the root and any keys added here, and yields recordings

window:
  seconds: 1

decision:
  smoothing: 3  # a seizure outlasts one window, and most artefacts do not
