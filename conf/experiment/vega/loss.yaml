# @package _global_
# Vega's comparison of losses, as a grid.
defaults:
  - /experiment/vega/cnn

hydra:
  sweeper:
    params:
      loss: "cross_entropy,expected_reward,reward_augmented"
