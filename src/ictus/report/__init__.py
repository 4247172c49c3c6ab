"""Presenting a launch to a reader."""
