"""Turn a trial's config into windows, features, folds and training examples.

Other packages use `preparation.DataPreparer`, which gives a config's data, `inputs` for one fold's
examples, `pretraining_corpora` and `stored_labels`.
"""
