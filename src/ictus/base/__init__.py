"""Helpers that know nothing of EEG."""
