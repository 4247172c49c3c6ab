# @package _global_
defaults:
  - override /split: by_recording

dataset:
  name: arrays  # each row of x is a window, so there are no window keys to set
  axes: auto  # channels_first or channels_last says how an array of windows is laid out.
  keep_columns: []  # These columns of a table are features, whatever they look like.
  positive: null  # the class that is the seizure, where the classes' names do not say
