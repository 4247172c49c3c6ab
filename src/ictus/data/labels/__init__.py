"""Who had a seizure when: one label format a module."""
