# @package _global_
# Turner 2014: a deep belief network on the same features.
# Add split=leave_one_patient_out for its other protocol.
defaults:
  - override /dataset: chbmit
  - override /split: within_patient
  - override /scaler: clipped
  - override /features: waveform
  - override /model: dbn

split:
  by_class: true  # a plain last seventh often holds no seizure
model:
  hidden_sizes: [500, 500]
  visible: bernoulli
# A departure for speed: Adam on short epochs. The thesis ran SGD, 36 epochs at 0.001, then at 0.1.
pretrain: {epochs: 10, lr: 0.002, epoch_size: 1024}
finetune: {epochs: 25, lr: 0.002, epoch_size: 1024}
batch_size: 32
search:
  metric: val/f1
