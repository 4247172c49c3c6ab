# @package _global_
defaults:
  - override /split: by_patient

dataset:
  name: chbmit

window:
  seconds: 1
