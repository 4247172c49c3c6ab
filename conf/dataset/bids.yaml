# @package _global_
defaults:
  - override /split: by_patient

dataset:
  name: bids

window:
  seconds: 1
