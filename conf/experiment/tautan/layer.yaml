# @package _global_
# Their comparison of feature layers, as a grid. The autoencoder trains once.
defaults:
  - /experiment/tautan/sae1

hydra:
  sweeper:
    params:
      model.feature_layer: "1,2,3"
