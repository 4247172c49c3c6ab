"""Read a fold's learning curves from its stages, whether those are stored or still training."""

from collections.abc import Iterator, Mapping
from typing import Any

from ictus.trial.record import FoldRecord
from ictus.trial.stages.store import StageStore

Curves = dict[str, list[float]]
"""One value an epoch under each name."""
LiveStages = Mapping[str, Mapping[str, Any]]
"""By stage key, the `curves` and `step_curves` so far of the stages that a worker is training."""


def fold_curves(stages: StageStore, fold: FoldRecord, live: LiveStages) -> Curves:
    """Return a fold's curves by epoch, under names such as `finetune/val_loss`."""
    return {
        f"{stage}/{name}": list(values)
        for stage, about in training_stages(stages, fold, live)
        for name, values in about["curves"].items()
    }


def training_stages(
    stages: StageStore, fold: FoldRecord, live: LiveStages
) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Yield the name and description of each stage of a fold that has been or is being trained."""
    for stage, key in fold.stages.items():
        if stage.startswith(("pretrain", "finetune")):
            about = stages.about(key) or live.get(key)
            if about:
                yield stage, about
