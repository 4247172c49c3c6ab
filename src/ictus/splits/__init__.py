"""Folds of training, validation and test windows, and the checks that they do not leak."""
