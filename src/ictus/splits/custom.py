"""Take the folds from a scikit-learn splitter, or any class like one (`split._target_`)."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus.base.errors import IctusError
from ictus.base.quiet import quiet
from ictus.features.windows import Rows, Windows
from ictus.plugins.targets import failing_as, instantiate, parameters_of, refusing, resolve, seeded
from ictus.splits.fold import Fold, SplitSettings, Subset

MAX_FOLDS = 1000
_SPLITTER_KEYS = {"folds": "n_splits", "test": "test_size", "by_class": "by_class"}
"""ictus's keys, each with the splitter's parameter that it stands for."""


def custom_folds(
    windows: Windows, rows: Rows, settings: SplitSettings
) -> Iterator[tuple[Rows, Rows]]:
    """Yield each fold's training and test rows, as the splitter divides `rows`.

    The splitter gets one sample a window, with its label as `y` and its patient's name as
    `groups`. Where patients are unknown, or each has a model, the groups are recordings.
    """
    with refusing():
        folds = _run_splitter(windows, rows, settings)
        if _keys(folds) != _keys(_run_splitter(windows, rows, settings)):
            raise IctusError(
                f"{settings.label} gives other folds each time, so the launch could not be "
                "resumed. Give its constructor a parameter `random_state`, and draw from that."
            )
    for train, test in folds:
        yield train.rows, test.rows


def repeated_test_note(windows: Windows, folds: Sequence[Fold]) -> list[str]:
    """Return a note if some windows are tested in several folds, as shuffled splits allow."""
    tested = np.zeros(len(windows.labels), bool)
    for fold in folds:
        tested[fold.test.rows] = True
    if tested.sum() == sum(len(fold.test) for fold in folds):
        return []
    return [
        "Some recordings are tested in several folds. Their windows and seizures count once for "
        "each of those folds, and predictions/ holds the detections of the last."
    ]


def _run_splitter(
    windows: Windows, rows: Rows, settings: SplitSettings
) -> list[tuple[Subset, Subset]]:
    if settings.groups_by_patient(bool(windows.patients)):
        unit, names, groups = "patient", list(windows.patients), windows.patient[rows]
    else:
        names = [recording.name for recording in windows.corpus.recordings]
        unit, groups = "recording", windows.group[rows]
    folds: list[tuple[Subset, Subset]] = []
    context = f"{settings.label} cannot split {len(np.unique(groups))} {unit}s"
    with seeded(settings.seed), quiet(), failing_as(context):
        splitter = _build_splitter(settings)
        samples = np.arange(len(rows))[:, None]
        for fold in splitter.split(samples, windows.labels[rows], np.array(names)[groups]):
            train, test = (_positions(indices, len(rows)) for indices in fold)
            if len(shared := np.intersect1d(groups[train], groups[test])):
                raise IctusError(
                    f"{settings.label} leaks in fold fold{len(folds)}: {unit} {names[shared[0]]} "
                    "is in both the training and the test set. Use a splitter that keeps its "
                    "groups whole, such as sklearn.model_selection.GroupKFold or "
                    "StratifiedGroupKFold. For a leaky baseline, use split=random_windows."
                )
            if len(folds) == MAX_FOLDS:
                raise IctusError(f"{settings.label} gives over {MAX_FOLDS} folds. Ask for fewer.")
            folds.append((Subset(rows[train]), Subset(rows[test])))
    return folds


def _build_splitter(settings: SplitSettings) -> Any:
    constructor = resolve("split", str(settings.target))
    parameters = {name: p for level in parameters_of(constructor) for name, p in level.items()}
    with failing_as(f"{settings.label} cannot be built"):
        arguments = instantiate("split", settings.arguments)
        for key, parameter in _SPLITTER_KEYS.items():
            value, default = getattr(settings, key), SplitSettings.model_fields[key].default
            if value == default:
                continue
            if parameter not in parameters or arguments.setdefault(parameter, value) != value:
                raise IctusError(
                    f"split.{key}={value} would have no effect on {settings.label}. "
                    f"Set split.{key}={default}, and use the splitter's own keys."
                )
        # scikit-learn refuses a random_state where it does not shuffle.
        shuffles = "shuffle" not in parameters or arguments.get(
            "shuffle", parameters["shuffle"].default
        )
        if "random_state" in parameters and shuffles and arguments.get("random_state") is None:
            arguments["random_state"] = settings.seed
        if "seed" in parameters:
            arguments["seed"] = settings.seed
        splitter = constructor(**arguments)
    if not callable(getattr(splitter, "split", None)):
        raise IctusError(
            f"{settings.label} has no method split(X, y, groups). Name a scikit-learn splitter, "
            "such as sklearn.model_selection.GroupKFold, or a class like one."
        )
    return splitter


def _positions(indices: Any, count: int) -> NDArray[np.int64]:
    """Return a splitter's indices or mask as ascending positions."""
    chosen = np.zeros(count, bool)
    if len(indices):
        chosen[np.asarray(indices)] = True
    return np.flatnonzero(chosen)


def _keys(folds: list[tuple[Subset, Subset]]) -> list[str]:
    return [subset.key for fold in folds for subset in fold]
