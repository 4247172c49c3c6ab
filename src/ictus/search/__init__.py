"""Proposing trials with Optuna."""
