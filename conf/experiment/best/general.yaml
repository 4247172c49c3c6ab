# @package _global_
defaults:
  - override /dataset: pool
  - override /split: by_patient
  - override /model: channel_pool
  - override /augment: ward
  - override /balance: redraw

dataset:
  rate_hz: 64
  bandpass_hz: [0.5, 28]
window: {seconds: 8, stride: 2}
split: {folds: 5, validation: 0.2}
balance: {windows: 4800, hard: 0}
finetune: {epochs: 10, lr: 0.005, weight_decay: 0.05, patience: null, monitor: loss}
batch_size: 48
decision: {smoothing: 2, min_duration_s: 10, threshold: auto, metric: event_f1, ensemble: true}
search:
  metric: val/pooled_event_f1
