"""Define the evaluation protocols, each of which divides the labelled windows into folds."""

from collections.abc import Iterator

import numpy as np

from ictus.base.errors import IctusError
from ictus.data.notes import listed
from ictus.data.recording import UNLABELLED
from ictus.features.windows import Rows, Windows
from ictus.splits import partition
from ictus.splits.checks import check_fold
from ictus.splits.custom import custom_folds, repeated_test_note
from ictus.splits.fold import Fold, Split, SplitSettings, Subset
from ictus.splits.labelled import excess_note, with_few_labels

FoldRows = Iterator[tuple[str, Rows, Rows, Rows]]
"""A name, then training, validation and test rows."""


class _TooLittleData(Exception):
    """The windows at hand cannot fill the protocol."""


def make_split(windows: Windows, settings: SplitSettings) -> Split:
    """Divide the labelled windows into folds, and check each fold for leaks."""
    labelled = np.flatnonzero(windows.labels != UNLABELLED)
    if settings.name == "leave_one_corpus_out" and len(windows.parts) < 2:
        raise IctusError("split=leave_one_corpus_out needs dataset=pool, with two or more parts.")
    if (settings.across_patients or settings.one_model_per_patient) and not windows.patients:
        raise IctusError(
            f"{settings.label} needs every recording's patient, and "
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
        except _TooLittleData as reason:
            notes.append(f"{patient} is left out: {reason}." if patient else f"{reason}.")
    if not folds:
        raise IctusError(
            f"Too little data for {settings.label}: {' '.join(notes)} "
            "Add data or choose another split."
        )
    for fold in folds:
        check_fold(windows, fold, settings)
    folds = [with_few_labels(windows, fold, settings) for fold in folds]
    notes += excess_note(windows, folds, settings)
    if settings.target:
        notes += repeated_test_note(windows, folds)
    if settings.validate_last:
        notes.append(
            "With split.validate_last=true, validation shares recordings with training, so val/ "
            "metrics are optimistic; test/ metrics are not. Set it to false to choose among "
            "settings."
        )
    tested = np.concatenate([fold.test.rows for fold in folds])
    with_seizures = set(windows.patient[tested[windows.labels[tested] == windows.corpus.positive]])
    seizure_free = [
        windows.patients[i]
        for i in set(windows.patient[tested]) - with_seizures
        if windows.patients
    ]
    if seizure_free:
        notes.append(
            f"No {windows.classes[windows.corpus.positive]} window is tested for "
            f"{listed(sorted(seizure_free))}; metrics that need one leave them out."
        )
    return Split(tuple(folds), tuple(notes))


def _folds(
    windows: Windows, rows: Rows, settings: SplitSettings, patient: str | None, notes: list[str]
) -> list[Fold]:
    if len(partition.classes_in(windows, rows)) < 2:
        raise _TooLittleData("the windows are all of one class")
    deal = {
        "random_windows": _random_windows,
        "within_patient": _blocks_of_time,
        "time_series": _past_and_future,
        "leave_one_corpus_out": _by_corpus,
        "given": _as_given,
        "custom": _by_splitter,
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
        raise _TooLittleData(
            "no fold has both classes to train on, and windows to validate and test"
        )
    if unfit:
        notes.append(f"These folds lack a class to train on, and are left out: {', '.join(unfit)}.")
    return folds


def _by_groups(windows: Windows, rows: Rows, settings: SplitSettings) -> FoldRows:
    patients = settings.across_patients
    groups = windows.patient if patients else windows.group
    order = partition.dealt_order(windows, rows, groups, settings.seed)
    needed = max(2, settings.folds)
    if len(order) < needed:
        unit = "patients" if patients else "recordings"
        raise _TooLittleData(f"it takes {needed} {unit}, and there are {len(order)}")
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
        yield name, *_train_and_val(windows, rest, groups, settings, 1 + index), test


def _train_and_val(
    windows: Windows, rows: Rows, groups: partition.Groups, settings: SplitSettings, draw: int = 0
) -> tuple[Rows, Rows]:
    """Divide rows into a training and a validation set."""
    share = settings.validation
    if settings.validate_last and len(rows):
        return partition.last_blocks(windows, rows, share)
    return partition.hold_out_validation(windows, rows, groups, share, settings.seed + draw)


def _by_splitter(windows: Windows, rows: Rows, settings: SplitSettings) -> FoldRows:
    """Take the test sets from the user's splitter, and validation sets from what it trains on."""
    patients = settings.groups_by_patient(bool(windows.patients))
    groups = windows.patient if patients else windows.group
    for index, (rest, test) in enumerate(custom_folds(windows, rows, settings)):
        yield f"fold{index}", *_train_and_val(windows, rest, groups, settings, 1 + index), test


def _by_corpus(windows: Windows, rows: Rows, settings: SplitSettings) -> FoldRows:
    """Test on each corpus of a pool in turn.

    People who are also in another corpus are left out of that one too.
    """
    for part, name in enumerate(windows.parts):
        test = rows[windows.part[windows.recording[rows]] == part]
        rest, _ = partition.divide(rows, windows.patient, np.unique(windows.patient[test]))
        yield name, *_train_and_val(windows, rest, windows.patient, settings, 1 + part), test


def _as_given(windows: Windows, rows: Rows, settings: SplitSettings) -> FoldRows:
    """Use the corpus's own subsets. If it has no validation set, take one from training."""
    recordings = windows.corpus.recordings
    if lacking := [r.name for r in recordings if r.subset is None]:
        raise IctusError(
            f"split=given needs each recording's subset, and {listed(lacking)} have none. Put the "
            "recordings in folders called train, dev and test, or give their table a split column."
        )
    subsets = np.array([r.subset for r in recordings])
    train, val, test = (
        rows[(subsets == s)[windows.recording[rows]]] for s in ("train", "val", "test")
    )
    if not len(test):
        raise _TooLittleData("no recording is in the test set")
    if not len(val):
        groups = windows.patient if windows.patients and not settings.per_patient else windows.group
        train, val = _train_and_val(windows, train, groups, settings)
    yield "given", train, val, test


def _random_windows(windows: Windows, rows: Rows, settings: SplitSettings) -> FoldRows:
    """Split windows at random, as Nguyen did. The defaults give that paper's partition of Bonn."""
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
        raise _TooLittleData(str(error).rstrip(".")) from error


def _blocks_of_time(windows: Windows, rows: Rows, settings: SplitSettings) -> FoldRows:
    """Split one patient's time into 5/7, 1/7 and 1/7, as Turner did."""
    train, val, test = np.split(rows, [len(rows) * 5 // 7, len(rows) * 6 // 7])
    if settings.by_class:
        train, val, test = partition.sevenths_by_class(windows, rows)
    elif min(len(partition.classes_in(windows, part)) for part in (train, val)) < 2:
        train, val = partition.last_blocks(windows, np.concatenate([train, val]), 1 / 6)
    yield windows.patients[windows.patient[rows[0]]], train, val, test


def _past_and_future(windows: Windows, rows: Rows, settings: SplitSettings) -> FoldRows:
    """Test each recording on a model of those before it, once they hold both classes."""
    groups = windows.group
    order = np.unique(groups[rows])
    if len(order) < 2:
        raise _TooLittleData("it takes 2 recordings, and there is 1")
    for group in order[1:]:
        past, test = rows[groups[rows] < group], rows[groups[rows] == group]
        train, val = _train_and_val(windows, past, groups, settings)
        yield windows.corpus.recordings[group].name, train, val, test
