# @package _global_
defaults:
  - override /split: by_patient
  - override /features: spectrum

dataset:
  name: simulated
  seed: 0  # draws the cohort; the top-level seed leaves the data as it is
  cohort_size: 15  # patients
  recordings_each: 2
  seconds: 60  # of each recording, about a fifth of them seizure
  seizure_every_s: 120  # in recordings of 180 s or more; wider spacing adds background
  channel_count: 8  # up to the 18 of the double banana

window:
  seconds: 1

# The cohort is small and quickly learned.
pretrain:
  epochs: 2
finetune:
  epochs: 10
