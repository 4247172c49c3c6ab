"""Dealing windows into folds that do not leak."""
