# @package _global_
# Vega's comparison of oversampling ratios, as a grid.
defaults:
  - /experiment/vega/cnn
  - override /balance: smote

hydra:
  sweeper:
    params:
      balance.ratio: "0.0,0.5,1.0"
