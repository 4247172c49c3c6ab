# @package _global_
# For people and recorders that it has never met. docs/general.md gives the reasons and figures.
defaults:
  - override /dataset: pool
  - override /split: by_patient
  - override /model: channel_pool
  - override /features: rhythm
  - override /augment: ward
  - override /balance: redraw

dataset:
  rate_hz: 64
  bandpass_hz: [0.5, 28]
window: {seconds: 8, stride: 2}
model: {kernel: 2, pooling: [1, 1, 1]}  # rhythm has only a frame a second
split: {folds: 8, validation: 0.1}  # nothing is fitted on validation, so most people train
balance: {windows: 4800, hard: 0, echo: 3}
finetune: {epochs: 10, lr: 0.005, weight_decay: 0.3, patience: null, monitor: last}
batch_size: 48
val_size: 256  # the last epoch is kept, so this only draws the curves
decision: {smoothing: 2, threshold: 0.65, metric: event_f1, ensemble: true}
search:
  metric: val/pooled_event_f1
