"""Compose a config with Hydra, from `conf/`, the user's files and overrides.

Other packages use `compose`, and `hydra_help` for `--help` and tab completion.
"""
