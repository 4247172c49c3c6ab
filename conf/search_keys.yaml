# The keys of every search. A file of search/ adds a space. docs/sweeps.md explains them.
search:
  trials: 20
  timeout_s: null  # Start no more trials once the search has run for so many seconds.
  start_from: null  # Settings to try first, or the name of a launch whose best trials to try first.
  # The objective, which also picks the winner of a grid. A list searches for the Pareto front, and
  # may include `parameters`, the size of the network.
  metric: val/balanced_accuracy
  best_decision: true  # Each network takes its best values of the searched keys under `decision`.
  # Or median, percentile, asha, hyperband, none, or {_target_: ...} for any Optuna pruner.
  pruner: forecast
  sampler: tpe  # Or random, or {_target_: ...} for any Optuna sampler.
  startup_trials: 8  # So many trials are drawn at random before the sampler takes over.
  # Retrain the `top` best trials with `repeats` fresh seeds each, and let the best mean win.
  # Setting either key turns this on, and the other is then 3.
  confirm:
    top: null
    repeats: null
  nested: false  # Run one search for each fold.
  workers: 1
  storage: null  # A database URL. With null, the study is kept in the launch folder.
  space: {}
