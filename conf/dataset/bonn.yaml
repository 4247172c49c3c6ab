# @package _global_
defaults:
  - override /split: by_recording

dataset:
  name: bonn
  classes: [AB, CD, E]  # any grouping of the sets A to E (or Z, O, N, F, S); E is seizure
  per_set: 100  # use only the first so many recordings of each set

window:
  samples: 178
