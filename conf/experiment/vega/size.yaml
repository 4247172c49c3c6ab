# @package _global_
# Vega's comparison of the perceptron's sizes, as a grid.
defaults:
  - /experiment/vega/mlp

hydra:
  sweeper:
    params:
      model.hidden_sizes: "[1000,1000],[5000,5000],[10000,10000]"
