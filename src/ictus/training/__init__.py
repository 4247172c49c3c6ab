"""Train networks: many at once as a pack, or one LightningModule under Lightning's own loop.

The rest of ictus uses `job` to describe the work, `packs.planning` to group it, and `fit` to run
it. It also uses `settings`, `datasets`, `checkpoint`, `hardware` and `faults`. Only the subpackage
`lightning` imports Lightning.
"""
