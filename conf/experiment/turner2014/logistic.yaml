# @package _global_
# Turner 2014: logistic regression on nine features of every channel.
# Add split=leave_one_patient_out for its other protocol.
defaults:
  - override /dataset: chbmit
  - override /split: within_patient
  - override /scaler: clipped
  - override /features: waveform
  - override /model: logistic

split:
  by_class: true  # a plain last seventh often holds no seizure
finetune: {optimizer: sgd, lr: 0.13, schedule: constant, weight_decay: 0.0, epochs: 30, patience: 10}
batch_size: 32
search:
  metric: val/f1
