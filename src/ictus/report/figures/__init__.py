"""Draw the figures of a trial and of a search."""
