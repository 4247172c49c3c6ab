"""The launch folder."""
