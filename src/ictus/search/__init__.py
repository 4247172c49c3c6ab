"""Propose, prune and analyse the trials of a search. This is the only package that imports Optuna.

Other packages may use these modules:

- `space`, `starts`, `pacing` and `checks` prepare a search before it starts.
- `storage`, `study` and `pruners` run it.
- `importance`, `edges` and `description` explain it to the user.
"""
