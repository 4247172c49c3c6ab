# @package _global_
defaults:
  - override /split: by_patient
  - override /features: spectrum
  - override /balance: thin

dataset:
  name: simulated
  seed: 0  # draws the cohort; the top-level seed leaves the data as it is
  cohort_size: 15  # patients
  recordings_each: 2
  seconds: 480  # of each recording; enough background to count false alarms in
  seizure_every_s: 480  # each lasts about 24 s; a recording under 180 s has one, for a fifth of it
  channel_count: 8  # up to the 18 of the double banana

window:
  seconds: 1

# The cohort is small and quickly learned.
pretrain:
  epochs: 2
finetune:
  epochs: 10
