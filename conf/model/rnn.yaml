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
  segment: null  # train on so many sub-windows at a time, and average over them to predict
  feature_layer: null
