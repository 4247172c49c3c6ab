"""Import, build and fingerprint the user's code that a `_target_` names.

Other packages use `targets` to build a target by the one rule for arguments, `settings` for a
config section that may hold one, `fingerprint` to notice edits, and `trust` before they run code
that a stored config names.
"""
