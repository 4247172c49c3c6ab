# @package _global_
defaults:
  - override /split: by_patient
  - override /balance: undersample

dataset:
  name: seizeit2
  missing_channels: allow  # each patient wears two of its three channels

window:
  seconds: 1

decision:
  smoothing: 3  # a seizure outlasts one window, and most artefacts do not
