"""Compute the larger kinds of built-in features. `features.extract` chooses among all kinds."""
