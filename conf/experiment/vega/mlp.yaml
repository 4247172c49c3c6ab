# @package _global_
# Vega: a perceptron on band power, one for each dog. split.per_patient=false pools the dogs.
defaults:
  - override /dataset: kaggle
  - override /split: by_recording
  - override /features: band_summary
  - override /balance: weights
  - override /model: mlp

split:
  per_patient: true
  # Whole hours for validation would cost a dog up to a third of its preictal ones.
  validation: 0.05
  validate_last: true
model:
  per_channel: false
  hidden_sizes: [64, 64]  # the paper's has 1000 in each
  activation: sigmoid
  dropout: 0.0
finetune: {epochs: 20, lr: 0.01, weight_decay: 1.0, patience: null, monitor: last}
batch_size: 64
search:
  metric: val/f1
