# @package _global_
defaults:
  - override /split: by_recording
  - override /features: band_sequence

dataset:
  name: kaggle

window:
  seconds: 120

decision:
  per_recording: true  # the competition asks for one answer a clip
