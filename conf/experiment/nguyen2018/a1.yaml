# @package _global_
# Nguyen 2018, network A1, on the paper's own (leaky) partition. The other presets differ from it.
defaults:
  - override /dataset: bonn
  - override /split: random_windows
  - override /model: sdae
  - override /corruption: dropout

model:
  hidden_sizes: [50, 50]
  activation: elu
  dropout: 0.5
corruption:
  level: 0.33

# Departures, which turn two days into a minute: standardised inputs for min-max scaling, and
# AdamW on one cycle at batch 128 for Adam at a constant 5e-6 and batch 64.
pretrain:
  epochs: 15
  lr: 0.005
finetune:
  epochs: 300
  lr: 0.005
  patience: null
  monitor: accuracy
search:
  metric: val/accuracy
