"""Define the LightningModules that train a network, one for each built-in objective.

Users subclass `Classifier`, `DenoisingAutoencoder`, `RBM` and `Contrastive`. The rest of ictus
uses only `building`. Every module here imports Lightning, which takes seconds.
"""
