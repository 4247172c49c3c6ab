"""One config to its scores, as a chain of stored stages."""
