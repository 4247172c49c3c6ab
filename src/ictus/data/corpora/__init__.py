"""Signals joined to their labels: one layout a module."""
