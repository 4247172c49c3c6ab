"""Sweep, track and resume seizure-detection experiments on EEG."""
