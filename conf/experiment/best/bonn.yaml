# @package _global_
# A small convolutional network on the signal and its slopes, trained on random crops and signs.
defaults:
  - override /dataset: bonn
  - override /split: by_recording
  - override /model: cnn
  - override /features: slopes
  - override /scaler: none  # asinh has brought the values to about 1

split:
  folds: 5
model:
  filters: [32, 32, 48, 64]
  kernel: 5
  pooling: [2, 2, 2, 2]
  batch_norm: true
  global_pooling: true
  crop: 0.6
  flip_sign: true
  hidden_sizes: []
  dropout: 0.1
finetune: {epochs: 60, lr: 0.01, weight_decay: 0.05, patience: null, monitor: accuracy}
batch_size: 64
search:
  metric: val/accuracy
