# @package _global_
# The papers' denoising autoencoder with scarce labels. pretrain.epochs=0 is its control.
# Validation chose the same schedule for both.
defaults:
  - override /dataset: bonn
  - override /split: by_recording
  - override /features: spectrum

split:
  labelled: 0.05
pretrain: {epochs: 15}
finetune: {epochs: 100, lr: 0.0003, patience: null, monitor: last}
batch_size: 64
search:
  metric: val/accuracy
