# @package _global_
defaults:
  - override /split: by_patient
  - override /balance: undersample

dataset:
  name: bids

window:
  seconds: 1
