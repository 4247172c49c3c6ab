"""A fold's learning curves, from its stored stages."""

from collections.abc import Mapping

from ictus.trial.record import FoldRecord
from ictus.trial.stages import Stages

Curves = dict[str, list[float]]


def fold_curves(stages: Stages, fold: FoldRecord, live: Mapping[str, Curves]) -> Curves:
    curves: Curves = {}
    for stage, key in fold.stages.items():
        if stage.startswith(("pretrain", "finetune")):
            about = stages.about(key)
            own = about["curves"] if about else live.get(key, {})
            curves |= {f"{stage}/{name}": list(values) for name, values in own.items()}
    return curves
