# @package _global_
# Vega: a ReLU recurrent network on band power, one for each dog.
defaults:
  - override /dataset: kaggle
  - override /split: by_recording
  - override /features: band_sequence
  - override /balance: smote
  - override /model: rnn
  - override /loss: reward_augmented

split:
  per_patient: true
  validation: 0.2  # 64/16/20
model:
  hidden_sizes: [1200, 1200]
finetune: {epochs: 20, lr: 0.0003}
batch_size: 64
search:
  metric: val/f1
