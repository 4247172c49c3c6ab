"""One module for each way in which a corpus lays out its files. Each has a `load(settings)`."""
