# @package _global_
defaults:
  - override /split: by_patient
  - override /balance: undersample

dataset:
  name: chbmit

window:
  seconds: 1
