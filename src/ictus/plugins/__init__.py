"""Import, build and fingerprint the user's code that a `_target_` names."""
