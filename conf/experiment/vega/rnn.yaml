# @package _global_
# Vega: a ReLU recurrent network on band power, one for each dog.
defaults:
  - override /dataset: kaggle
  - override /split: by_recording
  - override /features: band_sequence
  - override /balance: weights
  - override /model: rnn
  - override /loss: reward_augmented

split:
  per_patient: true
  # Whole hours for validation would cost a dog up to a third of its preictal ones.
  validation: 0.05
  validate_last: true
model:
  hidden_sizes: [64, 64]  # the paper's has 1200 in each
  segment: 2
finetune: {epochs: 30, lr: 0.005, weight_decay: 1.0, patience: null, monitor: last}
batch_size: 64
search:
  metric: val/f1
