# @package _global_
# Their comparison of window lengths, as a grid.
defaults:
  - /experiment/tautan/cnn_fc

hydra:
  sweeper:
    params:
      window.seconds: "1,3,5,20"
