"""Score a side of a fold, reading and scaling each batch once for all the models that need it."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Protocol

import numpy as np

from ictus.base.messages import set_activity
from ictus.config.schema import Config
from ictus.evaluation.vote import Scores
from ictus.splits.fold import Fold, Subset
from ictus.trial.data.preparation import PreparedData
from ictus.trial.stages import Stages, stage_key

if TYPE_CHECKING:  # a launch is sized before torch is imported
    from ictus.detector.classifier import WindowClassifier

_HELD_BYTES = 1 << 29  # of the scores that are made at once


class TrainedModel(Protocol):
    config: Config
    data: PreparedData
    fold: Fold
    keys: dict[str, str]

    def scorer(self) -> "WindowClassifier": ...


def score_subset(model: TrainedModel, side: Subset, stages: Stages) -> Scores:
    if _stored(model, side, stages):
        with suppress(FileNotFoundError):  # another worker may be trimming the scores
            return stages.read(_key(model, side))[1]["scores"]
    return _score([model], side, stages)[0]


def score_validation(models: Iterable[TrainedModel], stages: Stages) -> None:
    """Store what `side_scores` will be asked for next, wherever models can share the reading."""
    groups: dict[object, dict[str, TrainedModel]] = {}
    for model in models:
        if not _stored(model, model.fold.val, stages):
            same = (model.data.features.key, model.fold.val.key, model.keys["scale"], _shape(model))
            groups.setdefault(same, {})[model.keys["head"]] = model
    for group in (list(own.values()) for own in groups.values() if len(own) > 1):
        side = group[0].fold.val
        most = max(1, _HELD_BYTES // _bytes(group[0], len(side)))
        for first in range(0, len(group), most):
            _score(group[first : first + most], side, stages)


def _score(models: Sequence[TrainedModel], side: Subset, stages: Stages) -> list[Scores]:
    first, scorers = models[0], [model.scorer() for model in models]
    set_activity(f"scoring {first.fold.name}")
    scores, done = [np.empty((len(side), *_shape(first)), np.float32) for _ in models], 0
    for features in first.data.features.batches(side.rows):
        x, real = scorers[0].voting_examples(features)
        for own, scorer in zip(scores, scorers, strict=True):
            own[done : done + len(features)] = scorer.scores_of(x, real, len(features))
        done += len(features)
    for model, own in zip(models, scores, strict=True):
        stages.write(_key(model, side), {}, {"scores": own})
    stages.trim_scores(scores[0].nbytes, trial_bytes(first.config, first.data))
    return scores


def trial_bytes(config: Config, data: PreparedData) -> int:
    """The size of one trial's scores, over all its folds."""
    windows = sum(len(fold.val) + len(fold.test) for fold in data.split.folds)
    return 4 * windows * data.voters(config) * len(data.windows.classes)


def _shape(model: TrainedModel) -> tuple[int, int]:
    return model.data.voters(model.config), len(model.data.windows.classes)


def _bytes(model: TrainedModel, windows: int) -> int:
    voters, classes = _shape(model)
    return 4 * max(windows, 1) * voters * classes


def _key(model: TrainedModel, side: Subset) -> str:
    return stage_key("scores", model.keys["head"], side.key)


def _stored(model: TrainedModel, side: Subset, stages: Stages) -> bool:
    return all(stages.about(key) is not None for key in (_key(model, side), model.keys["head"]))
