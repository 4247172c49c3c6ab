# @package _global_
# Nguyen's future work: classic classifiers on the pretrained embeddings, as a grid.
defaults:
  - /experiment/nguyen2018/a1

finetune:
  epochs: 0
hydra:
  sweeper:
    params:
      head: "svm,knn,tree,boosting,logistic"
