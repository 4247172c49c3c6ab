"""Run trained models on a subset's windows, and store the class probabilities (scores).

Models that share a batch read and scale it only once. Metrics are computed elsewhere.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Protocol

import numpy as np

from ictus.base.messages import set_activity
from ictus.config.schema import Config
from ictus.evaluation.decision.vote import Scores
from ictus.splits.fold import Fold, Subset
from ictus.trial.data.preparation import PreparedData
from ictus.trial.stages.store import StageStore, stage_key

if TYPE_CHECKING:  # a launch is sized before torch is imported
    from ictus.detector.classifier import WindowClassifier

_HELD_BYTES = 1 << 29  # The most scores that are computed at once.


class TrainedModel(Protocol):
    """One config trained on one fold, as a `FoldPipeline` is."""

    config: Config
    data: PreparedData
    fold: Fold
    keys: dict[str, str]

    def classifier(self) -> "WindowClassifier":
        """Return the scaler, network and head that turn features into scores."""


def score_subset(model: TrainedModel, subset: Subset, stages: StageStore) -> Scores:
    """Return a model's scores for a subset: the stored ones, or else new ones, which it stores."""
    if _stored(model, subset, stages):
        with suppress(FileNotFoundError):  # another worker may be trimming the scores
            return stages.read(_key(model, subset))[1]["scores"]
    return _score([model], subset, stages)[0]


def score_validation(models: Iterable[TrainedModel], stages: StageStore) -> None:
    """Store the validation scores in advance, for the models that can share the reading."""
    groups: dict[object, dict[str, TrainedModel]] = {}
    for model in models:
        if not _stored(model, model.fold.val, stages):
            same = (model.data.features.key, model.fold.val.key, model.keys["scale"], _shape(model))
            groups.setdefault(same, {})[model.keys["head"]] = model
    for group in (list(alike.values()) for alike in groups.values() if len(alike) > 1):
        subset = group[0].fold.val
        most = max(1, _HELD_BYTES // _bytes(group[0], len(subset)))
        for first in range(0, len(group), most):
            _score(group[first : first + most], subset, stages)


def _score(models: Sequence[TrainedModel], subset: Subset, stages: StageStore) -> list[Scores]:
    first, classifiers = models[0], [model.classifier() for model in models]
    set_activity(f"scoring {first.fold.name}")
    scores, done = [np.empty((len(subset), *_shape(first)), np.float32) for _ in models], 0
    for features in first.data.features.batches(subset.rows):
        x, real = classifiers[0].voting_examples(features)
        for out, classifier in zip(scores, classifiers, strict=True):
            out[done : done + len(features)] = classifier.scores_of(x, real, len(features))
        done += len(features)
    for model, out in zip(models, scores, strict=True):
        stages.write(_key(model, subset), {}, {"scores": out})
    stages.trim_scores(scores[0].nbytes, trial_bytes(first.config, first.data))
    return scores


def trial_bytes(config: Config, data: PreparedData) -> int:
    """Return the size of one trial's scores, over all its folds."""
    windows = sum(len(fold.val) + len(fold.test) for fold in data.split.folds)
    return 4 * windows * data.voters(config) * len(data.windows.classes)


def _shape(model: TrainedModel) -> tuple[int, int]:
    return model.data.voters(model.config), len(model.data.windows.classes)


def _bytes(model: TrainedModel, windows: int) -> int:
    voters, classes = _shape(model)
    return 4 * max(windows, 1) * voters * classes


def _key(model: TrainedModel, subset: Subset) -> str:
    return stage_key("scores", model.keys["head"], subset.key)


def _stored(model: TrainedModel, subset: Subset, stages: StageStore) -> bool:
    return all(stages.about(key) is not None for key in (_key(model, subset), model.keys["head"]))
