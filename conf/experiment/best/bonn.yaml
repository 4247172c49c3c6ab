# @package _global_
# A small convolutional network on the signal and its slopes.
defaults:
  - override /dataset: bonn
  - override /split: by_recording
  - override /model: cnn
  - override /features: slopes
  - override /scaler: none  # asinh has brought the values to about 1

split:
  folds: 5
model:
  filters: [16, 24, 32, 48]
  kernel: 7
  pooling: [2, 2, 2, 2]
  batch_norm: true
  global_pooling: true
  hidden_sizes: []
  dropout: 0.1
finetune: {epochs: 30, lr: 0.01, weight_decay: 0.05, patience: null, monitor: accuracy}
batch_size: 64
search:
  metric: val/accuracy
