# @package _global_
# A deep belief network: stacked RBMs, pretrained greedily by CD-k.
model:
  name: dbn
  per_channel: false  # true scores each channel alone and takes a vote. false reads all at once.
  hidden_sizes: [128, 64]  # The width of each hidden layer.
  activation: sigmoid
  dropout: 0.0
  visible: gaussian  # Also: bernoulli, for inputs in [0, 1].
  cd_steps: 1  # The Gibbs steps of contrastive divergence.
  feature_layer: null  # The hidden layer, counted from 1, that feeds a head. null is the last.
