# @package _global_
# Recurrent layers over the sub-windows, read at the last (Vega).
defaults:
  - override /features: band_sequence

model:
  name: rnn
  per_channel: false  # true scores each channel alone and takes a vote. false reads all at once.
  cell: relu  # Also: gru, lstm.
  hidden_sizes: [128, 128]  # The width of each hidden layer.
  dropout: 0.0
  segment: null  # Train on this many time steps, and average over such segments to predict.
  feature_layer: null  # The hidden layer, counted from 1, that feeds a head. null is the last.
