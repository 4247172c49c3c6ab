# @package _global_
defaults:
  - override /split: by_recording

dataset:
  name: arrays  # each row of x is a window, so there are no window keys to set
  positive: null  # the class that is the seizure, where the classes' names do not say
