"""From recordings to labelled windows and their features."""
