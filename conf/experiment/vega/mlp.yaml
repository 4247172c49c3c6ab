# @package _global_
# Vega: a perceptron on band power, one for each dog. split.per_patient=false pools the dogs.
defaults:
  - override /dataset: kaggle
  - override /split: by_recording
  - override /features: band_sequence
  - override /balance: smote
  - override /model: mlp

split:
  per_patient: true
  validation: 0.2  # 64/16/20
model:
  per_channel: false
  hidden_sizes: [1000, 1000]
  dropout: 0.0
finetune: {epochs: 20, lr: 0.001}
batch_size: 64
search:
  metric: val/f1
