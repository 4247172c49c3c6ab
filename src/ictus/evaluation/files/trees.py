"""Pair each TSV file of a reference folder with the file that holds its detections."""

from dataclasses import dataclass
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.data.corpora.layouts.bids import by_recording, raw_files
from ictus.data.labels.formats.bids_events import subject_of
from ictus.evaluation.files.detections import NOT_EVENTS, pair_files, unpaired_note


@dataclass(frozen=True)
class Pair:
    """A recording's reference file, and its detections if there are any."""

    patient: str
    reference: Path
    hypothesis: Path | None
    official: bool = False
    """Whether SzCORE's scorer would pair them too, so that its rules for a misfit apply."""


def pair_trees(reference: Path, hypothesis: Path, notes: list[str]) -> list[Pair]:
    """Pair files by their paths, as SzCORE does. Detections laid out otherwise go by name."""
    truths, answers = event_tables(reference), event_tables(hypothesis)
    if not truths:
        raise IctusError(
            f"{reference} holds neither EEG nor _events.tsv files. Name the top of a BIDS tree, a "
            "corpus's folder, or its label table."
        )
    found = {inner: inner for inner in truths if (hypothesis / inner).is_file()}
    official = bool(found) and _subject(truths[0]) is not None
    if not official and len(found) < len(truths) and answers:
        paths = [hypothesis / inner for inner in answers if inner not in found]
        wanted = by_recording(reference / inner for inner in truths if inner not in found and paths)
        named = pair_files(dict.fromkeys(wanted), paths, hypothesis, reference.resolve().name)
        for name, path in named.items():
            found[wanted[name].relative_to(reference)] = path.relative_to(hypothesis)
    used = {hypothesis / inner for inner in found.values()}
    notes += unpaired_note((hypothesis / inner for inner in answers), used, hypothesis)
    return [
        Pair(
            _subject(inner) or subject_of(inner) or inner.parent.as_posix(),
            reference / inner,
            hypothesis / found[inner] if inner in found else None,
            official or not found,
        )
        for inner in truths
    ]


def _subject(inner: Path) -> str | None:
    return inner.parts[0] if inner.parts[1:] and inner.parts[0].startswith("sub-") else None


def event_tables(root: Path) -> list[Path]:
    """Return a folder's event files, as paths from `root`. In a BIDS tree, only its subjects'."""
    paths = (path.relative_to(root) for path in raw_files(root, (".tsv",)))
    tables = [path for path in paths if path.stem.rpartition("_")[2] not in NOT_EVENTS]
    return (
        [path for path in tables if _subject(path)]
        or [path for path in tables if path.stem.endswith("_events")]
        or tables
    )
