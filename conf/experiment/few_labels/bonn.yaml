# @package _global_
# For scarce labels: contrastive pretraining on the whole training set, then only the output layer.
# pretrain.epochs=0 is its control, with the same network and augmentation, and its own schedule.
defaults:
  - override /dataset: bonn
  - override /split: by_recording
  - override /model: cnn
  - override /features: slopes
  - override /scaler: none

split:
  labelled: 0.05
  validation: 0.15  # so few recordings cannot pick an epoch, so most of them train
model:
  filters: [24, 32, 48, 64]
  kernel: 5
  pooling: [2, 2, 2, 2]
  batch_norm: true
  global_pooling: true
  crop: 0.6
  flip_sign: true
  hidden_sizes: [64]
  dropout: 0.1
augment: {gain: 0.4, tilt: 0.3}
pretrain:
  objective: contrastive
  reach_s: 24  # a whole recording
  temperature: 1.0
  epochs: 15
  lr: 0.01
  weight_decay: 0.05
finetune: {epochs: 20, lr: 0.01, weight_decay: 0.05, patience: null, monitor: last, freeze: true}
control: {epochs: 100, lr: 0.01, freeze: false}
batch_size: 64
search:
  metric: val/accuracy
