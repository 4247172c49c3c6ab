# @package _global_
# Vega's comparison of the convolutional network's sizes, as a grid.
defaults:
  - /experiment/vega/cnn

hydra:
  sweeper:
    params:
      model.filters: "[64,32],[128,64],[256,128]"
