# @package _global_
# The baseline for Vega's networks: logistic regression on each band's mean and spread over time.
defaults:
  - override /dataset: kaggle
  - override /split: by_recording
  - override /features: band_summary
  - override /balance: weights
  - override /model: none
  - override /head: logistic

split:
  per_patient: true
  # Whole hours for validation would cost a dog up to a third of its preictal ones.
  validation: 0.05
  validate_last: true
model:
  per_channel: false
head:
  c: 0.1
search:
  metric: val/f1
