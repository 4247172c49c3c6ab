# @package _global_
# Tăuțan et al.: convolutions, dense layers and one output, which feeds an SVM.
# The paper gives no training objective. Here it is cross-entropy on the labels.
defaults:
  - override /dataset: chbmit
  - override /split: leave_one_record_out
  - override /features: raw
  - override /head: svm
  - override /model: cnn

window:
  seconds: 20
  overlap: 0.8  # without it, a patient's few seizures give only about 20 windows
  sampling: around_onset
scaler:
  per: channel
model:
  hidden_sizes: [128, 64, 32]
  feature_layer: output
finetune: {epochs: 4, lr: 0.002}
batch_size: 32
