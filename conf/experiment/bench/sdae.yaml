# @package _global_
# The sweep that `make bench` times. The baselines in benchmarks/ do the same work.
defaults:
  - override /dataset: bonn
  - override /split: by_recording
  - override /model: sdae
  - override /corruption: dropout

model:
  hidden_sizes: [50, 50]
  activation: elu
corruption:
  level: 0.33
pretrain: {epochs: 5, lr: 0.003, schedule: constant}
finetune: {epochs: 20, lr: 0.003, schedule: constant, weight_decay: 0.0, patience: null, monitor: accuracy}
batch_size: 64
val_size: null  # the baseline validates on every window

search:
  trials: 24
  metric: val/accuracy
  pruner: none
  space:
    model:
      hidden_sizes: {depth: 2, width: [50, 100], same_width: true}
      dropout: {low: 0.1, high: 0.5}
pack: 12
figures: false  # the baseline draws none
