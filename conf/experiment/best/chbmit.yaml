# @package _global_
# For patients that it has never met.
defaults:
  - override /dataset: chbmit
  - override /split: leave_one_patient_out
  - override /features: profile
  - override /model: mlp

features:
  quantiles: 5
model:
  per_channel: false
  hidden_sizes: [64]
  dropout: 0.3
finetune: {epochs: 10, lr: 0.003, patience: null}
decision:
  smoothing: 5
  metric: balanced_accuracy
