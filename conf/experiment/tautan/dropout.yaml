# @package _global_
# Their comparison of both autoencoders with and without dropout, as a grid.
defaults:
  - /experiment/tautan/sae1

window:
  seconds: 1
hydra:
  sweeper:
    params:
      model.hidden_sizes: "[128,64,32],[500,1000,1500]"
      model.dropout: "0.0,0.6"
