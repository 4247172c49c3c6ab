# @package _global_
# The benchmark's network and data with everything allowed: larger batches, one cycle of a higher
# rate, and pruning.
defaults:
  - /experiment/bench/sdae

pretrain: {epochs: 2, lr: 0.005, schedule: one_cycle}
finetune: {epochs: 40, lr: 0.01, schedule: one_cycle}
batch_size: 256
search:
  pruner: median
  startup_trials: 6
pack: 3
