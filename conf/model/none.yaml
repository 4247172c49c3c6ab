# @package _global_
# No network: the head is fitted straight on the features.
defaults:
  - override /head: logistic

model:
  name: none
  per_channel: false  # true scores each channel alone and takes a vote. false reads all at once.
