"""The protocols, each a way to deal labelled windows into folds."""

from collections.abc import Iterator

import numpy as np

from ictus.base.errors import IctusError
from ictus.data.folders import listed
from ictus.data.recording import UNLABELLED
from ictus.features.windows import Rows, Windows
from ictus.splits import partition
from ictus.splits.checks import check_fold
from ictus.splits.fold import Fold, Split, SplitSettings, Subset
from ictus.splits.labelled import excess_note, with_few_labels

Dealt = Iterator[tuple[str, Rows, Rows, Rows]]
"""A name, then training, validation and test rows."""


class _TooLittle(Exception):
    """The windows at hand cannot fill the protocol."""


def make_split(windows: Windows, settings: SplitSettings) -> Split:
    """Folds that have passed the leak checks."""
    labelled = np.flatnonzero(windows.labels != UNLABELLED)
    if settings.name == "leave_one_corpus_out" and len(windows.parts) < 2:
        raise IctusError("split=leave_one_corpus_out needs dataset=pool, with two or more parts.")
    if (settings.across_patients or settings.one_model_per_patient) and not windows.patients:
        raise IctusError(
            f"split={settings.name} needs every recording's patient, and "
            f"dataset={windows.corpus.name} does not give them. Use split=by_recording."
        )
    if len(present := partition.classes_in(windows, labelled)) < 2:
        missing = [name for i, name in enumerate(windows.classes) if i not in present]
        raise IctusError(
            f"No window is labelled {' or '.join(missing)}. Check the annotations with "
            "`ictus data check`, and the window.* keys."
        )
    cohorts: dict[str | None, Rows] = {None: labelled}
    if settings.one_model_per_patient:
        owner = windows.patient[labelled]
        cohorts = {name: labelled[owner == i] for i, name in enumerate(windows.patients)}
    folds: list[Fold] = []
    notes: list[str] = []
    for patient, rows in cohorts.items():
        try:
            folds += _folds(windows, rows, settings, patient, notes)
        except _TooLittle as reason:
            notes.append(f"{patient} is left out: {reason}." if patient else f"{reason}.")
    if not folds:
        raise IctusError(
            f"Too little data for split={settings.name}: {' '.join(notes)} "
            "Add data or choose another split."
        )
    for fold in folds:
        check_fold(windows, fold, settings)
    folds = [with_few_labels(windows, fold, settings) for fold in folds]
    notes += excess_note(windows, folds, settings)
    if settings.validate_last:
        notes.append(
            "With split.validate_last=true, validation shares recordings with training, so val/ "
            "figures flatter; test/ figures do not. Set it to false to choose among settings."
        )
    tested = np.concatenate([fold.test.rows for fold in folds])
    seizing = set(windows.patient[tested[windows.labels[tested] == windows.corpus.positive]])
    calm = [windows.patients[i] for i in set(windows.patient[tested]) - seizing if windows.patients]
    if calm:
        notes.append(
            f"No {windows.classes[windows.corpus.positive]} window is tested for "
            f"{listed(sorted(calm))}; metrics that need one leave them out."
        )
    return Split(tuple(folds), tuple(notes))


def _folds(
    windows: Windows, rows: Rows, settings: SplitSettings, patient: str | None, notes: list[str]
) -> list[Fold]:
    if len(partition.classes_in(windows, rows)) < 2:
        raise _TooLittle("the windows are all of one class")
    deal = {
        "random_windows": _random_windows,
        "within_patient": _blocks_of_time,
        "time_series": _past_and_future,
        "leave_one_corpus_out": _by_corpus,
        "given": _as_given,
    }.get(settings.name, _by_groups)
    folds, unfit = [], []
    for name, train, val, test in deal(windows, rows, settings):
        if not settings.leaky:
            val = val[~partition.overlapping(windows, val, test)]
            train = train[~partition.overlapping(windows, train, np.union1d(val, test))]
        if patient and not name.startswith(patient):
            name = f"{patient}/{name}"
        if len(partition.classes_in(windows, train)) < 2 or not len(val) or not len(test):
            unfit.append(name)
        else:
            folds.append(Fold(name, Subset(train), Subset(val), Subset(test), patient))
    if not folds:
        raise _TooLittle("no fold has both classes to train on, and windows to validate and test")
    if unfit:
        notes.append(f"Not tested, for want of both classes to train on: {', '.join(unfit)}.")
    return folds


def _by_groups(windows: Windows, rows: Rows, settings: SplitSettings) -> Dealt:
    patients = settings.across_patients
    groups = windows.patient if patients else windows.group
    order = partition.dealt_order(windows, rows, groups, settings.seed)
    needed = max(2, settings.folds)
    if len(order) < needed:
        unit = "patients" if patients else "recordings"
        raise _TooLittle(f"it takes {needed} {unit}, and there are {len(order)}")
    if settings.name.startswith("leave_one"):
        recordings = windows.corpus.recordings
        tests = {
            windows.patients[g] if patients else recordings[g].name: np.array([g])
            for g in sorted(order)
        }
    elif settings.folds == 1:
        tests = {"holdout": partition.spaced_pick(order, settings.test)}
    else:
        tests = {f"fold{k}": order[k :: settings.folds] for k in range(settings.folds)}
    for index, (name, picked) in enumerate(tests.items()):
        rest, test = partition.divide(rows, groups, picked)
        yield name, *_validated(windows, rest, groups, settings, 1 + index), test


def _validated(
    windows: Windows, rows: Rows, groups: partition.Groups, settings: SplitSettings, draw: int = 0
) -> tuple[Rows, Rows]:
    """Training and validation rows."""
    share = settings.validation
    if settings.validate_last and len(rows):
        return partition.last_blocks(windows, rows, share)
    return partition.hold_out_validation(windows, rows, groups, share, settings.seed + draw)


def _by_corpus(windows: Windows, rows: Rows, settings: SplitSettings) -> Dealt:
    """People who are also in another corpus are left out of that one too."""
    for part, name in enumerate(windows.parts):
        test = rows[windows.part[windows.recording[rows]] == part]
        rest, _ = partition.divide(rows, windows.patient, np.unique(windows.patient[test]))
        yield name, *_validated(windows, rest, windows.patient, settings, 1 + part), test


def _as_given(windows: Windows, rows: Rows, settings: SplitSettings) -> Dealt:
    """The corpus's own sides. If it gives none to validate on, that comes out of training."""
    recordings = windows.corpus.recordings
    if lacking := [r.name for r in recordings if r.subset is None]:
        raise IctusError(
            f"split=given needs each recording's side, and {listed(lacking)} have none. Put the "
            "recordings in folders called train, dev and test, or give their table a split column."
        )
    sides = np.array([r.subset for r in recordings])
    train, val, test = (
        rows[(sides == s)[windows.recording[rows]]] for s in ("train", "val", "test")
    )
    if not len(test):
        raise _TooLittle("no recording is on the test side")
    if not len(val):
        groups = windows.patient if windows.patients and not settings.per_patient else windows.group
        train, val = _validated(windows, train, groups, settings)
    yield "given", train, val, test


def _random_windows(windows: Windows, rows: Rows, settings: SplitSettings) -> Dealt:
    """Nguyen's recipe. At the default settings it gives that paper's very partition of Bonn."""
    from sklearn.model_selection import StratifiedKFold, StratifiedShuffleSplit

    def two(part: Rows, share: float, state: int) -> tuple[Rows, Rows]:
        splitter = StratifiedShuffleSplit(1, test_size=share, random_state=state + settings.seed)
        first, second = next(splitter.split(part, windows.labels[part]))
        return part[first], part[second]

    # The paper sorted its windows' ids as strings, so "1068" comes before "178".
    rows = rows[np.lexsort((windows.start(rows).astype(str), windows.recording[rows]))]
    try:
        if settings.folds == 1:
            aside = round(settings.test + (1 - settings.test) * settings.validation, 9)
            train, held = two(rows, aside, 25)
            val, test = two(held, settings.test / aside, 50)
            yield "holdout", np.sort(train), np.sort(val), np.sort(test)
            return
        folding = StratifiedKFold(settings.folds, shuffle=True, random_state=settings.seed)
        for k, (rest, tested) in enumerate(folding.split(rows, windows.labels[rows])):
            train, val = two(rows[rest], settings.validation, 25)
            yield f"fold{k}", np.sort(train), np.sort(val), np.sort(rows[tested])
    except ValueError as error:
        raise _TooLittle(str(error).rstrip(".")) from error


def _blocks_of_time(windows: Windows, rows: Rows, settings: SplitSettings) -> Dealt:
    """Turner's 5/7, 1/7, 1/7 of one patient's time."""
    train, val, test = np.split(rows, [len(rows) * 5 // 7, len(rows) * 6 // 7])
    if settings.by_class:
        train, val, test = partition.sevenths_by_class(windows, rows)
    elif min(len(partition.classes_in(windows, side)) for side in (train, val)) < 2:
        train, val = partition.last_blocks(windows, np.concatenate([train, val]), 1 / 6)
    yield windows.patients[windows.patient[rows[0]]], train, val, test


def _past_and_future(windows: Windows, rows: Rows, settings: SplitSettings) -> Dealt:
    """Test each recording on a model of those before it, once they hold both classes."""
    groups = windows.group
    order = np.unique(groups[rows])
    if len(order) < 2:
        raise _TooLittle("it takes 2 recordings, and there is 1")
    for group in order[1:]:
        past, test = rows[groups[rows] < group], rows[groups[rows] == group]
        sides = _validated(windows, past, groups, settings)
        yield windows.corpus.recordings[group].name, *sides, test
