"""Which file of detections answers which file of a reference tree."""

from dataclasses import dataclass
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.data.corpora.layouts.bids import by_recording, raw_files
from ictus.data.folders import listed
from ictus.data.labels.formats.bids_events import subject_of

_NO_EVENTS = ("channels", "electrodes", "scans", "sessions", "participants", "physio")


@dataclass(frozen=True)
class Pair:
    patient: str
    reference: Path
    hypothesis: Path | None
    official: bool = False
    """Whether SzCORE's scorer would pair them too, so that its way with a misfit applies."""


def pair_trees(reference: Path, hypothesis: Path, oddities: list[str]) -> list[Pair]:
    """By their paths, as SzCORE does. Detections that are laid out otherwise go by name."""
    truths, answers = _tables(reference), _tables(hypothesis)
    if not truths:
        raise IctusError(f"{reference} holds no _events.tsv files. Name the top of a BIDS tree.")
    found = {inner: inner for inner in truths if (hypothesis / inner).is_file()}
    official = bool(found) and _subject(truths[0]) is not None
    if not official and len(found) < len(truths):
        named = by_recording(hypothesis / inner for inner in answers if inner not in found)
        wanted = by_recording(reference / inner for inner in truths if inner not in found and named)
        found |= {
            path.relative_to(reference): named[key].relative_to(hypothesis)
            for key, path in wanted.items()
            if key in named
        }
    if missing := [inner.as_posix() for inner in truths if inner not in found]:
        oddities.append(
            f"{hypothesis} has no answer to {len(missing)} of {len(truths)} recordings, which "
            f"count as having no detection: {listed(missing, 3)}"
        )
    used = set(found.values())
    if extra := [inner.as_posix() for inner in answers if inner not in used]:
        oddities.append(f"not scored, for want of a reference: {listed(extra)}")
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


def _tables(root: Path) -> list[Path]:
    """Those below its subjects' folders, if it has such, as paths from `root`."""
    paths = (path.relative_to(root) for path in raw_files(root, (".tsv",)))
    tables = [path for path in paths if path.stem.rpartition("_")[2] not in _NO_EVENTS]
    return (
        [path for path in tables if _subject(path)]
        or [path for path in tables if path.stem.endswith("_events")]
        or tables
    )
