# @package _global_
# Recurrent layers over the sub-windows, read at the last (Vega).
defaults:
  - override /features: band_sequence

model:
  name: rnn
  per_channel: false
  cell: relu  # or gru, lstm
  hidden_sizes: [128, 128]
  dropout: 0.0
  feature_layer: null
