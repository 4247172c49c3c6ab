"""Turn a trial's config into windows, features, folds and training examples."""
