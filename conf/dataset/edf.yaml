# @package _global_
defaults:
  - override /split: by_recording
  - override /balance: undersample

dataset:
  name: edf
  annotations: null  # a table of file, onset, duration or end, patient; null reads EDF+ annotations
  seizure_words: [seizure, seizures, sz, ictal]  # what marks an EDF+ annotation as a seizure

window:
  seconds: 1

decision:
  smoothing: 3  # a seizure outlasts one window, and most artefacts do not
