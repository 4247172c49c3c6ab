# @package _global_
# A detector for people and recorders that it has never met. See docs/general.md.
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
features: {remove_steady: true}
model: {kernel: 2, pooling: [1, 1, 1]}  # The rhythm features have only one frame a second.
split: {folds: 8, validation: 0.1}  # Validation only sets the threshold, so most people train.
balance: {windows: 4800, hard: 0, echo: 3}
finetune: {epochs: 10, lr: 0.005, weight_decay: 0.3, patience: null, monitor: last}
batch_size: 48
val_size: 256  # The last epoch is kept, so these windows only draw the curves.
decision: {smoothing: 3, threshold: auto, calibration: pooled, metric: event_f1, ensemble: true}
search:
  metric: val/pooled_event_f1
