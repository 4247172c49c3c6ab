"""Check a trial against its data before anything is trained.

Other packages use `preflight.check_trial` to refuse what cannot run, `unused_keys` for the keys
that have no effect, and `disk.check_disk` for the space that a launch needs.
"""
