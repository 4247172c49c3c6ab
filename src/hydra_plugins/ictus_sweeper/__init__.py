"""Hold ictus's sweeper, which Hydra finds only under `hydra_plugins`."""
