"""Check a trial against its data before anything is trained."""
