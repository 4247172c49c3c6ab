"""Build a stage's module, Trainer, optimiser and scheduler once, so that a mistake shows early."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import torch
from pytorch_lightning.plugins.environments import LightningEnvironment

from ictus.base.quiet import quiet
from ictus.models.settings import NetworkSpec
from ictus.models.weights import initial_weights
from ictus.plugins.targets import UserCodeError, failing_as, seeded
from ictus.training.datasets import BlockDataset
from ictus.training.job import Job
from ictus.training.lightning.loop import LOGGERS, keeping_torch_flags, trainer_arguments
from ictus.training.lightning.module import build_module
from ictus.training.lightning.optimizers import build_optimizers
from ictus.training.lightning.packages import adapted, package_for
from ictus.training.settings import Schedule

_STEPS = 1000  # The true number is known only once the data is read.


def try_stage(stage: str, spec: NetworkSpec, schedule: Schedule, keys: Mapping[str, Any]) -> None:
    """Raise the error with which a stage would fail before its first batch. No hook is called."""
    batches = keys.get("accumulate_grad_batches", 1)
    if not isinstance(batches, int) or batches < 1:
        raise UserCodeError(
            f"trainer.accumulate_grad_batches={batches} is not valid. Use a whole number from 1."
        )
    nothing = BlockDataset(lambda *_: (np.empty(0, np.float32), np.empty(0, np.int64)), 0, 1)
    start = partial(initial_weights, spec)
    job = Job("", stage, spec, schedule, 1, "32-true", nothing, nothing, start, trainer=keys)
    with quiet(*LOGGERS), seeded(0), keeping_torch_flags():
        module = build_module(job, start(0), torch.device("cpu"))[0]
        automatic = module.automatic_optimization
        for key in ("accumulate_grad_batches", "gradient_clip_val"):
            if keys.get(key) and not automatic:
                raise UserCodeError(
                    f"Lightning applies trainer.{key} only in automatic optimisation, and "
                    f"{type(module).__name__} optimises manually. Do it in training_step."
                )
        package = package_for(module)
        with failing_as("Lightning refuses the keys under `trainer`"):
            package.Trainer(
                accelerator="cpu",
                logger=False,
                enable_checkpointing=False,
                plugins=[adapted(LightningEnvironment(), package)],
                **trainer_arguments(job, _STEPS, automatic=automatic),
            )
        if any(p.requires_grad for p in module.parameters()):
            build_optimizers(module, job, lambda: _STEPS, validates=True)
