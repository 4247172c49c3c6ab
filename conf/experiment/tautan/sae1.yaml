# @package _global_
# Tăuțan et al.: a narrowing autoencoder whose first layer feeds an SVM, one for each patient.
defaults:
  - override /dataset: chbmit
  - override /split: leave_one_record_out
  - override /features: raw
  - override /head: svm
  - override /model: sae
  - override /scaler: clipped

window:
  seconds: 20
  overlap: 0.8  # without it, a patient's few seizures give only about 20 windows
  sampling: around_onset
scaler:
  per: channel  # into [0, 1], which a sigmoid output can reach
model:
  hidden_sizes: [128, 64, 32]
  decoder_output: sigmoid
  feature_layer: 1
pretrain: {epochs: 3, lr: 0.0003}
finetune:
  epochs: 0  # the features are unsupervised
batch_size: 64
