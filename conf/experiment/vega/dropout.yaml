# @package _global_
# Vega's comparison of dropout rates, as a grid.
defaults:
  - /experiment/vega/cnn

hydra:
  sweeper:
    params:
      model.dropout: "0.0,0.5,0.9"
