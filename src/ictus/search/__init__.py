"""Hydra composition, search spaces, the Optuna study and the workers."""
