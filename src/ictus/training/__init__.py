"""Lightning modules that train a pack of models, and their checkpoints."""
