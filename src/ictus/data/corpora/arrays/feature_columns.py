"""Tell a table's features from the columns that only do its bookkeeping.

A second label gives the answer away, and a window's time or number tells where the seizure lies.
A column whose heading says so is left out. One that only its values betray is refused.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus.data.electrodes import on_scalp, parse
from ictus.data.labels.table.headings import heading_key, unit_in
from ictus.data.labels.table.spreadsheet import columns_called
from ictus.data.labels.text.vocabulary import PLAIN_SEIZURE, fold
from ictus.data.notes import Notes, Topic, listed, short_name
from ictus.data.settings import DatasetSettings

_ANSWERS = PLAIN_SEIZURE | {
    *("label", "labels", "class", "target", "outcome", "annotation", "annotated", "annotator"),
    *("expert", "rater", "reviewer", "consensus", "truth", "gt", "diagnosis", "preictal"),
    *("postictal", "interictal", "pred", "prediction", "predicted", "isseizure", "true"),
}
_PLACES = {
    *("index", "idx", "id", "row", "unnamed", "window", "win", "epoch", "segment", "seg", "frame"),
    *("interval", "chunk", "clip", "block", "start", "begin", "end", "stop", "onset", "time"),
    *("timestamp", "datetime", "date", "second", "seconds", "sec", "t", "tmin", "tmax", "sample"),
    *("patient", "subject", "participant", "case", "file", "filename", "recording", "record"),
    *("session", "run", "trial", "fold", "split", "subset", "group", "event"),
}
_CONNECTING = {
    *("is", "has", "of", "to", "in", "from", "since", "until", "next", "last", "the", "no", "nr"),
    *("num", "number", "n", "count", "name", "type", "code", "flag", "binary", "ground"),
    *("s", "ms", "min", "h", "samples", "center", "centre", "mid", "first", "offset", "duration"),
    *("length", "len", "overlap", "fraction", "elapsed", "abs", "rel", "y", "stamp", "pos"),
}
_TIMES = {"time", "timestamp", "t", "second", "seconds", "sec", "times"}
_CHANNEL = re.compile(r"EEG ?[0-9]*|(?:CH|CHAN|CHANNEL)[ _]?[0-9]+")
_ENOUGH_ROWS = 8
_SHORTEST_WINDOW_S = 0.05


def bookkeeping_columns(header: Sequence[str], columns: Sequence[int]) -> list[int]:
    """Select the columns whose headings speak only of labels, places or people."""
    stems = Counter(tuple(_words(header[column])) for column in columns)
    selected = []
    for column in columns:
        words = _words(header[column])
        # `sample_1` to `sample_256` are the window itself.
        numbered = re.search("[0-9]", header[column])
        series = numbered and stems[tuple(words)] >= 2 and _ANSWERS.isdisjoint(words)
        telling = (_ANSWERS | _PLACES).intersection(words)
        only_those = set(words) <= _ANSWERS | _PLACES | _CONNECTING
        if telling and only_those and not series and not on_scalp(header[column].upper()):
            selected.append(column)
    return selected


def check_features(
    x: NDArray[Any],
    names: Sequence[str],
    arrays: dict[str, NDArray[Any]],
    where: str,
    settings: DatasetSettings,
    notes: Notes,
    key: Callable[[str, list[int]], str],
) -> None:
    """Refuse the columns of `x` that may give the answer away. `key` writes an override."""
    if len(x) < _ENOUGH_ROWS or x.shape[1] > 5000:
        return
    labels = np.unique(arrays["y"].ravel(), return_inverse=True)[1]
    runs = _run_numbers(arrays, len(x))
    kept = columns_called(settings.keep_columns, names)
    columns = [column for column in range(x.shape[1]) if column not in kept]
    problems = {
        "may be another label, by its heading": [
            c for c in columns if _ANSWERS.intersection(_words(names[c]))
        ],
        "gives the class away": [c for c in columns if _determines(x[:, c], labels)],
        "counts the rows or the time, which tells where a seizure lies": [
            c for c in columns if _counts(x[:, c], runs)
        ],
    }
    for problem, found in problems.items():
        # Where most columns look so, that is the nature of the data.
        if found and len(found) <= max(4, x.shape[1] // 2) and len(found) < x.shape[1]:
            notes.refuse(
                where,
                f"column {listed([repr(names[column][:40]) for column in found])} {problem}",
                f"Leave it out with {key('ignore_columns', found)}, or confirm that it is a "
                f"feature with {key('keep_columns', found)}.",
                Topic.LEAKS,
            )
    if 1 < runs[-1] + 1 <= len(x) / 2:
        inside = runs[1:] == runs[:-1]
        constant = [c for c in columns if np.ptp(x[:, c]) and not np.diff(x[:, c])[inside].any()]
        if constant:
            text = "these features are constant within each recording, and so may identify it"
            notes.add(Topic.LEAKS, text, short_name(where), [names[c] for c in constant])


def check_rows_are_windows(
    header: Sequence[str],
    features: Sequence[int],
    step_of: Callable[[int], float | None],
    where: str,
    settings: DatasetSettings,
    notes: Notes,
) -> None:
    """Refuse a signal with a row for each sample. `step_of` gives a column's usual step."""
    if settings.keep_columns:
        return
    period_s = 1 / settings.rate_hz if settings.rate_hz else None
    channels = _are_channels([header[column] for column in features])
    for column, heading in enumerate(header):
        words = set(_words(heading))
        timed = words & _TIMES and words <= _PLACES | _CONNECTING | _TIMES
        counted = heading_key(heading) in ("sample", "sampleindex", "sampleno", "samplenumber")
        if column in features or not (timed or counted) or not (step := step_of(column)):
            continue
        step_s = step / 1000 if unit_in(heading) == "ms" else step
        one_period = period_s and period_s < 0.1 and abs(step - 1000 * period_s) < 0.1 * step
        if (timed and (step_s < _SHORTEST_WINDOW_S or one_period)) or (
            counted and step == 1 and channels
        ):
            _refuse_samples(where, f"by column {heading[:40]!r}", notes)
            return


def check_values_are_features(
    x: NDArray[Any], names: Sequence[str], where: str, settings: DatasetSettings, notes: Notes
) -> None:
    """Refuse columns that are named like channels and swing around zero, as raw samples do."""
    if settings.keep_columns or len(x) < _ENOUGH_ROWS or not _are_channels(names):
        return
    if ((x.min(axis=0) < 0) & (x.max(axis=0) > 0)).all():
        _refuse_samples(where, "by its columns' names and values", notes)
    else:
        text = "its columns are named like channels, but each row is taken for a window"
        notes.add(Topic.LABELS, text, short_name(where))


def _refuse_samples(where: str, evidence: str, notes: Notes) -> None:
    notes.refuse(
        where,
        f"{evidence}, each row is one sample of a continuous signal, and not a window",
        "Cut it into windows, or save it as EDF and use dataset=folder. If the rows are windows "
        "after all, name any one feature in dataset.keep_columns.",
        Topic.LEAKS,
    )


def _are_channels(headings: Sequence[str]) -> bool:
    """Tell electrodes from numbered features, such as F1 to F9 or t1 to t8."""
    electrodes = [pair[0] if pair else "" for pair in map(parse, headings)]
    numbered = [f"{electrodes[0][:1]}{number}" for number in range(1, len(electrodes) + 1)]
    named = all(on_scalp(name) or _CHANNEL.fullmatch(name) for name in electrodes)
    return named and electrodes != numbered


def _words(heading: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", fold(heading[:60]))


def _run_numbers(arrays: dict[str, NDArray[Any]], rows: int) -> NDArray[np.int64]:
    """Number the runs of rows that come from one recording."""
    changes = np.zeros(rows - 1, bool)
    for key in ("patient", "recording"):
        if key in arrays and arrays[key].size == rows:
            changes |= arrays[key].ravel()[1:] != arrays[key].ravel()[:-1]
    return np.concatenate([[0], np.cumsum(changes)])


def _determines(values: NDArray[Any], labels: NDArray[np.int64]) -> bool:
    """Return whether a column is a code for the class, or is blank in exactly one class."""
    classes = labels.max() + 1
    distinct, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    if classes < 2 or len(distinct) < 2:
        return False
    if len(distinct) <= min(classes + 10, len(values) / 4):
        return len(np.unique(codes * classes + labels)) == len(distinct)
    usual = codes == counts.argmax()
    filler = counts.max() >= 4 and distinct[counts.argmax()] in (0, -1)
    return bool(filler and np.array_equal(usual, labels == labels[usual.argmax()]))


def _counts(values: NDArray[Any], runs: NDArray[np.int64]) -> bool:
    """Return whether a column advances from row to row, or would if the rows were not shuffled."""
    steps = np.diff(values)[runs[1:] == runs[:-1]]
    if len(steps) >= _ENOUGH_ROWS - 1:
        usual = np.median(steps)
        if usual and np.isclose(steps, usual, rtol=1e-2, atol=0).mean() >= 0.8:
            return True
        if len(steps) >= 12 and ((steps > 0).all() or (steps < 0).all()):
            return True
    gaps = np.diff(np.sort(values))
    return bool(len(gaps) >= 12 and gaps[0] and np.allclose(gaps, gaps[0], rtol=1e-2, atol=0))
