# The keys of every search. A file of search/ adds a space.
search:
  trials: 20
  timeout_s: null  # start no trial once the search has run for so long
  start_from: null  # settings to try first, or a launch whose best to begin with
  metric: val/balanced_accuracy  # also picks the winner of a grid
  pruner: median  # or percentile (keeps the best quarter), none
  sampler: tpe  # or random
  startup_trials: 8  # drawn at random before TPE takes over
  nested: false  # one search for each fold
  workers: 1
  storage: null  # a database URL; null keeps the study in the launch folder
  space: {}
