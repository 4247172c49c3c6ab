"""Train one LightningModule under Lightning's own fit loop, and resume it exactly.

The rest of ictus uses `loop.run`, `data.FoldDataModule` and `callbacks.build_callbacks`. Every
module here imports Lightning, which takes seconds, so import them only where they are needed.
"""
