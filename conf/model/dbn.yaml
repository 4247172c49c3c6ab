# @package _global_
# A deep belief network: stacked RBMs, pretrained greedily by CD-k.
model:
  name: dbn
  per_channel: false
  hidden_sizes: [128, 64]
  activation: sigmoid
  dropout: 0.0
  visible: gaussian  # or bernoulli, for inputs in [0, 1]
  cd_steps: 1
  feature_layer: null
