# @package _global_
# Vega: convolutions over time on band power, one for each dog. A dog has only a few preictal hours,
# so the network is far smaller than the paper's, and learns from short segments.
defaults:
  - override /dataset: kaggle
  - override /split: by_recording
  - override /features: band_sequence
  - override /balance: weights
  - override /model: band_cnn

split:
  per_patient: true
  # Whole hours for validation would cost a dog up to a third of its preictal ones.
  validation: 0.05
  validate_last: true
model:
  filters: [16]
  kernel: 1
  pooling: []
  activation: elu
  segment: 2
finetune: {epochs: 30, lr: 0.01, weight_decay: 1.0, patience: null, monitor: last}
batch_size: 64
search:
  metric: val/f1
