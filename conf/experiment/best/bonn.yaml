# @package _global_
# A small convolutional network on the signal and its slopes, pretrained, then trained on random
# crops and signs.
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
pretrain:
  objective: contrastive
  augment: {gain: 0.4, tilt: 0.3}
  reach_s: 24  # a whole recording
  temperature: 1.0
  epochs: 15
  lr: 0.01
finetune: {epochs: 40, lr: 0.005, weight_decay: 0.05, patience: null, monitor: accuracy}
batch_size: 64
search:
  metric: val/accuracy
