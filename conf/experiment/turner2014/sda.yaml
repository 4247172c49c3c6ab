# @package _global_
# Turner 2014: a stacked denoising autoencoder on one raw channel at a time, then the vote.
# Add split=leave_one_patient_out for its other protocol.
defaults:
  - override /dataset: chbmit
  - override /split: within_patient
  - override /scaler: clipped
  - override /features: raw
  - override /model: sdae
  - override /corruption: masking

split:
  by_class: true  # a plain last seventh often holds no seizure
scaler:
  per: channel
model:
  hidden_sizes: [1000, 1000]
  activation: sigmoid
  dropout: 0.0
  tied: true
  reconstruction: cross_entropy
corruption:
  level: 0.08
# A departure for speed: Adam on short epochs. The thesis ran SGD, 49 epochs at 0.001, then at 0.1.
pretrain: {epochs: 2, lr: 0.0003, epoch_size: 1024}
finetune: {epochs: 8, lr: 0.002, epoch_size: 4096, corrupt: false}
batch_size: 64
decision:
  threshold: auto
  metric: balanced_accuracy
search:
  metric: val/f1
