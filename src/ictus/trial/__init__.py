"""Take one config to its metrics, through a pipeline of stored stages for each fold.

Other packages may use:

- `record`: what is stored of a trial. `workspace`: the part of a launch that trials see.
- `round`, `repeats`: running some trials together, over their folds and seeds.
- `data`, `checks`: a config's windows, features and folds, and the checks before training.
- `stages`: training a fold's model, storing it and loading it again.
- `decision`: choosing a decision rule on the validation set, and applying it.
- `ensemble`: one detector from all folds. `pairing_keys`: hashes of what a trial is tested on.
- `user_modules`: the user's LightningModules in a config.

`pruning_curves` serves `round` alone.
"""
