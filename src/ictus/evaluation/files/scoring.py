"""Score TSV files of detections against a reference, as `szcore-evaluation` 0.0.7 does."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.data.labels.formats.bids_events import EventsFile, read_events, subject_of
from ictus.data.labels.marks import OVERRUN_S, Mark, checked_events, merge
from ictus.data.notes import listed
from ictus.data.recording import Event
from ictus.evaluation.files.detections import (
    LabelledFile,
    detection_files,
    pair_files,
    read_alarms,
    read_answer,
    unpaired_note,
)
from ictus.evaluation.files.trees import Pair, pair_trees
from ictus.evaluation.szcore import SzcoreMetrics

MAX_RECORDING_DAYS = 100


def score_paths(reference: Path, hypothesis: Path, *, skip_missing: bool = False) -> SzcoreMetrics:
    """Score two TSV files, or two folders of them.

    A reference that has no file of detections counts as having no detection, unless
    `skip_missing` leaves it out.
    """
    if reference.is_dir() != hypothesis.is_dir():
        raise IctusError(
            f"Of {reference} and {hypothesis}, only one is a folder. "
            "Give two TSV files or two BIDS folders."
        )
    scores = SzcoreMetrics()
    if reference.is_dir():
        pairs = pair_trees(reference, hypothesis, scores.notes)
        missing = [p.reference.relative_to(reference).as_posix() for p in pairs if not p.hypothesis]
        scores.notes[:0] = _missing_note(hypothesis, missing, len(pairs), skip=skip_missing)
    else:
        pairs = [Pair(subject_of(reference) or reference.stem, reference, hypothesis)]
    for pair in pairs:
        if pair.hypothesis or not skip_missing:
            scores.add(pair.patient, *_read(pair, scores.notes))
    return scores


def score_files(
    files: Mapping[str, LabelledFile],
    hypothesis: Path,
    corpus_name: str,
    *,
    skip_missing: bool = False,
    unlisted_are_seizure_free: bool = False,
) -> SzcoreMetrics:
    """Score a folder of TSV files against a corpus's recordings, or one file against its own.

    Args:
        files: The labelled recordings.
        hypothesis: The detections.
        corpus_name: The name that the corpus would have as a part of a pool.
        skip_missing: Leave out the recordings that have no file of detections.
        unlisted_are_seizure_free: Whether `files` may lack recordings that have no seizure.
    """
    scores, paths = SzcoreMetrics(), detection_files(hypothesis)
    root = hypothesis if hypothesis.is_dir() else hypothesis.parent
    found = pair_files({name: f.corpus for name, f in files.items()}, paths, root, corpus_name)
    if not found:
        raise IctusError(
            f"No file name in {hypothesis} matches a recording of the reference. It has "
            f"{listed([path.name for path in paths], 3)}, and the recordings are called "
            f"{listed(list(files), 3)}. Name each file after its recording."
        )
    if not hypothesis.is_dir():
        files = {name: files[name] for name in found}
    missing = [name for name in files if name not in found]
    scores.notes += _missing_note(hypothesis, missing, len(files), skip=skip_missing)
    used = set(found.values())
    # A prefix of a pool marks the other files as another corpus's.
    if unlisted_are_seizure_free and all(
        p.stem.lower().startswith(n.lower()) for n, p in found.items()
    ):
        unlisted = {path.stem: path for path in paths if path not in used}
        files = {**files, **{name: LabelledFile(name, None, None, ()) for name in unlisted}}
        found |= unlisted
        if unlisted:
            scores.notes.append(
                "These recordings are not in the table, so each counts as a seizure-free patient: "
                f"{listed(list(unlisted))}."
            )
    else:
        scores.notes += unpaired_note(paths, used, root)
    for name, file in files.items():
        if name in found:
            alarms, duration_s = read_alarms(found[name], name, file.duration_s, scores.notes)
        elif skip_missing:
            continue
        else:
            alarms = ()
            duration_s = file.duration_s or max((e.end_s for e in file.seizures), default=0.0)
        seconds = _whole_seconds(duration_s, found.get(name, hypothesis))
        if late := [event for event in file.seizures if event.onset_s >= duration_s]:
            raise IctusError(
                f"The reference has a seizure at {late[0].onset_s:.10g} s of {name}, but "
                f"{found[name]} says that it lasts {duration_s:.10g} s. Check both."
            )
        seizures = _in_seconds(file.seizures, seconds)
        scores.add(file.patient or name, seizures, _in_seconds(alarms, seconds), seconds)
    return scores


def _missing_note(hypothesis: Path, missing: list[str], total: int, *, skip: bool) -> list[str]:
    if not missing:
        return []
    if skip and len(missing) == total:
        raise IctusError(f"No file in {hypothesis} matches a recording of the reference.")
    fate = "are left out" if skip else "count as having no detection (--skip-missing omits them)"
    return [
        f"{hypothesis} has no answer to {len(missing)} of {total} recordings, which {fate}: "
        f"{listed(missing, 3)}"
    ]


def _whole_seconds(duration_s: float, source: Path) -> int:
    if not 0 <= duration_s <= MAX_RECORDING_DAYS * 86_400:
        raise IctusError(
            f"{source}: recordingDuration {duration_s:g} is not between 0 and "
            f"{MAX_RECORDING_DAYS} days. Give it in seconds."
        )
    return int(duration_s)


def _read(pair: Pair, notes: list[str]) -> tuple[Sequence[Event], Sequence[Event], int]:
    """Return the seizures, the alarms and the recording's length, all in whole seconds."""
    truth = read_events(pair.reference)
    notes += truth.warnings
    answer = read_answer(pair.hypothesis, notes) if pair.hypothesis else EventsFile((), None, ())
    duration_s = answer.duration_s if truth.duration_s is None else truth.duration_s
    if duration_s is None:
        raise IctusError(
            f"{pair.reference} states no recordingDuration. Add that column, in seconds, "
            "and a bckg row if there is no seizure."
        )
    seconds = _whole_seconds(duration_s, pair.reference)
    alarms, stated_s = answer.marks, duration_s if answer.duration_s is None else answer.duration_s
    differ = (
        f"recordingDuration is {duration_s:.10g} in {pair.reference} but {stated_s:.10g} in "
        f"{pair.hypothesis}"
    )
    if pair.official and int(stated_s) != seconds:
        notes.append(f"{differ}, so SzCORE's rules count none of its detections")
        alarms = ()
    elif abs(stated_s - duration_s) > OVERRUN_S:
        raise IctusError(f"{differ}. Check that both describe the same recording.")
    for mark in (*truth.marks, *alarms):
        if not pair.official or not 0 <= mark.onset_s < mark.end_s:
            checked_events([mark], "its recording", duration_s)
        elif mark.end_s > duration_s + OVERRUN_S:
            notes.append(f"{mark.where}: what lies after the recording's end is not scored")
    return _in_seconds(truth.marks, seconds), _in_seconds(alarms, seconds), seconds


def _in_seconds(events: Iterable[Mark | Event], seconds: int) -> tuple[Event, ...]:
    """Round both ends of each event down to whole seconds, as SzCORE's masks do."""
    spans = ((int(event.onset_s), min(int(event.end_s), seconds)) for event in events)
    return merge(Event(first, end - first) for first, end in spans if first < end)
