"""Find and read the TSV file that holds a method's detections for each recording."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from unicodedata import normalize

from ictus.base.errors import IctusError
from ictus.data.folders import find_files
from ictus.data.labels.formats.bids_events import EventsFile, read_events
from ictus.data.labels.marks import OVERRUN_S, Mark, checked_events
from ictus.data.notes import listed
from ictus.data.recording import Corpus, Event

NOT_EVENTS = ("channels", "electrodes", "scans", "sessions", "participants", "physio")
"""How the names of BIDS's other TSV files end."""

_ENDINGS = re.compile(
    r"(_(events|eeg|ieeg|edf|bdf|fif|vhdr|set|pred|predictions?|detections?|hyp))+$"
)


@dataclass(frozen=True)
class LabelledFile:
    """A recording as one file, on that file's clock, even where it has gaps."""

    name: str
    patient: str | None
    duration_s: float | None
    seizures: tuple[Event, ...]
    corpus: str | None = None


def files_of(corpus: Corpus) -> dict[str, LabelledFile]:
    """Return a corpus's files by name. The stretches of a file with gaps are put together."""
    files: dict[str, LabelledFile] = {}
    for r in corpus.recordings:
        name = r.whole or r.name
        earlier = files[name].seizures if name in files else ()
        seizures = (*earlier, *(Event(r.offset_s + e.onset_s, e.duration_s) for e in r.events))
        files[name] = LabelledFile(name, r.patient, r.offset_s + r.duration_s, seizures, r.corpus)
    return files


def name_key(name: str) -> str:
    """Return what a recording's name and the name of its detections have in common."""
    return _ENDINGS.sub("", _plain(name)) or _plain(name)


def detection_files(place: Path) -> list[Path]:
    """Return the TSV files in a folder, at any depth, or else its CSV files; or the one file."""
    if not place.exists():
        raise IctusError(f"{place} does not exist. Name the folder that holds the TSV files.")
    if not place.is_dir():
        return [place]
    for suffix in (".tsv", ".csv"):
        paths = find_files(place, (suffix,))
        if paths := [p for p in paths if p.stem.lower().rpartition("_")[2] not in NOT_EVENTS]:
            return paths
    raise IctusError(f"{place} holds no .tsv files. Name the folder that holds the detections.")


def pair_files(
    corpora: Mapping[str, str | None], paths: Collection[Path], root: Path, corpus_name: str = ""
) -> dict[str, Path]:
    """Return the file of each recording that has one.

    A file has its recording's name, in any letter case, perhaps with an ending such as `_events`.
    The folders below `root` tell apart files of one name. A pool's recordings are found with or
    without their part's prefix, and a pool's files are found by a single corpus's recordings.

    Args:
        corpora: The recordings' names, each with its part of a pool, if it is in one.
        paths: The files of detections.
        root: The folder that they lie below.
        corpus_name: The name that the recordings' corpus would have as a part of a pool.
    """
    index: dict[str, set[str]] = defaultdict(set)
    for name in corpora:
        index[name_key(name)].add(name)
    full_names = set(index)
    for name, corpus in corpora.items():
        short = name_key(name).removeprefix(f"{_plain(corpus)}_") if corpus else None
        if short and short not in full_names:
            index[short].add(name)
    found = _pair(index, {path: _keys_of(path, root) for path in paths})
    if not found and (prefix := _pool_prefix(index, paths, corpus_name, root)):
        in_part = (path for path in paths if name_key(path.stem).startswith(prefix))
        found = _pair(index, {p: [name_key(p.stem).removeprefix(prefix)] for p in in_part})
    return found


def read_answer(path: Path, notes: list[str]) -> EventsFile:
    """Read a file of detections. One that is empty says that nothing was detected."""
    if path.stat().st_size < 8 and not path.read_bytes().strip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"):
        notes.append(f"{path.name} is empty, so it counts as having no detection.")
        return EventsFile((), None, ())
    answer = read_events(path)
    notes += answer.warnings
    return answer


def read_alarms(
    path: Path, name: str, duration_s: float | None, notes: list[str]
) -> tuple[tuple[Event, ...], float]:
    """Return the detections in the file of the recording `name`, and the recording's length."""
    answer = read_answer(path, notes)
    stated_s = answer.duration_s
    duration_s = stated_s if duration_s is None else duration_s
    if duration_s is None:
        raise IctusError(
            f"{path} states no recordingDuration, and the EEG of {name} is not at hand. Add that "
            "column, or give the EEG's folder as dataset.root=FOLDER."
        )
    if stated_s is not None and abs(stated_s - duration_s) > OVERRUN_S:
        raise IctusError(
            f"{path} states a recordingDuration of {stated_s:.10g} s, but {name} lasts "
            f"{duration_s:.10g} s. Check that it describes the same recording, in seconds."
        )
    marks = []
    for mark in answer.marks:
        if mark.onset_s < duration_s < mark.end_s - OVERRUN_S:
            notes.append(f"{mark.where}: what lies after the recording's end is not scored.")
            mark = Mark(mark.onset_s, duration_s, mark.where)
        marks.append(mark)
    return checked_events(marks, name, duration_s), duration_s


def unpaired_note(paths: Iterable[Path], used: Collection[Path], root: Path) -> list[str]:
    """Return a note that names the files which belong to no recording, if there are any."""
    extra = [path.relative_to(root).as_posix() for path in paths if path not in used]
    return (
        [f"These files match no recording, and are not scored: {listed(extra)}."] if extra else []
    )


def _plain(name: str) -> str:
    return re.sub(r"[^\w+-]", "_", normalize("NFKC", name).casefold()).lstrip("_")


def _keys_of(path: Path, root: Path) -> list[str]:
    """Return the names that a file may stand for, the most specific first."""
    folders = path.relative_to(root).parts[:-1]
    led = [(*folders[first:], path.stem) for first in range(len(folders))]
    led += [(folder, path.stem) for folder in folders]
    # In a folder named after its recording, a file may be called just events.tsv.
    last_resort = [(folders[-1],)] if folders and not name_key(f"x_{path.stem}")[1:] else []
    return [name_key("_".join(parts)) for parts in (*led, (path.stem,), *last_resort)]


def _pair(
    index: Mapping[str, set[str]],
    keys: Mapping[Path, list[str]],
) -> dict[str, Path]:
    found: dict[str, Path] = {}
    for path, candidates in keys.items():
        names = next((index[key] for key in candidates if key in index), set())
        if path.stem in names:
            names = {path.stem}
        if len(names) > 1:
            raise IctusError(
                f"{path} may belong to any of {listed(sorted(names))}. Give it one of those names."
            )
        for name in names:
            if (other := found.setdefault(name, path)) != path:
                raise IctusError(
                    f"{other} and {path} both hold detections for {name}. Remove one, or name a "
                    "folder that holds only one method's files."
                )
    return found


def _pool_prefix(keys: Collection[str], paths: Iterable[Path], corpus: str, root: Path) -> str:
    """Return the prefix that a pool put before these recordings' names; empty if there is none."""
    prefixes: Counter[str] = Counter()
    for stem in (name_key(path.stem) for path in paths):
        cuts = (match.end() for match in re.finditer("_", stem))
        prefixes.update(stem[:cut] for cut in cuts if stem[cut:] in keys)
    named = [prefix for prefix in prefixes if f"_{prefix}".endswith(f"_{_plain(corpus)}_")]
    choices = named or list(prefixes)
    if len(choices) > 1:
        raise IctusError(
            f"{root} holds files for these recordings from several corpora, whose names start with "
            f"{listed(sorted(choices))}. Give the pool's folder as the reference, or keep one set."
        )
    return choices[0] if choices else ""
