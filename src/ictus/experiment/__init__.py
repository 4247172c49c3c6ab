"""The config schema, the launch folder, stored stages and the running of trials."""
