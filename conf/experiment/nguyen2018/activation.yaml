# @package _global_
# Nguyen's comparison of activations, as a grid.
defaults:
  - /experiment/nguyen2018/a1

hydra:
  sweeper:
    params:
      model.activation: "sigmoid,tanh,relu,elu"
