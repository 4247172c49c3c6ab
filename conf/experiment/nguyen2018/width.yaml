# @package _global_
# Nguyen's width study, as a grid.
defaults:
  - /experiment/nguyen2018/a1

hydra:
  sweeper:
    params:
      model.hidden_sizes: "[10,10],[35,35],[50,50],[75,75],[100,100],[250,250]"
