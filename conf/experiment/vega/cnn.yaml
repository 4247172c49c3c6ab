# @package _global_
# Vega: convolutions over time on band power, one for each dog.
defaults:
  - override /dataset: kaggle
  - override /split: by_recording
  - override /features: band_sequence
  - override /balance: smote
  - override /model: band_cnn

split:
  per_patient: true
  validation: 0.2  # 64/16/20
finetune: {epochs: 20, lr: 0.001}
batch_size: 64
search:
  metric: val/f1
