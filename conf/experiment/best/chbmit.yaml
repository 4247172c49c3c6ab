# @package _global_
# For patients that it has never met. Order statistics across channels ignore where a seizure shows.
# Nothing is normalised by the test recording; smoothing averages its last five windows' scores.
defaults:
  - override /dataset: chbmit
  - override /split: leave_one_patient_out
  - override /features: profile
  - override /model: mlp
  - override /balance: weights

features:
  quantiles: 9
model:
  per_channel: false
  hidden_sizes: [128, 64]
  dropout: 0.15
finetune: {epochs: 30, lr: 0.003, patience: null}
decision:
  smoothing: 5
  metric: balanced_accuracy
