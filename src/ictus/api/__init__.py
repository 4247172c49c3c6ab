"""Provide the functions and classes of `import ictus`, for notebooks and scripts.

`functions` starts launches and loads detectors, `results` reads a launch, and `data` gives a
corpus's folds as arrays. The command line shares only `session`, which runs one launch.
"""
