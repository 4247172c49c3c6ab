"""Read CHB-MIT (Shoeb 2009) in PhysioNet's layout, whole or in part."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.data.channels import DOUBLE_BANANA
from ictus.data.corpora.assembly import assemble
from ictus.data.corpora.clocks import header_clock
from ictus.data.corpora.corrections import read_corrections
from ictus.data.corpora.entries import Entry, Gathered, read_sources
from ictus.data.folders import chosen_patients, find_files, root_of
from ictus.data.labels.folder_labels import FileLabels
from ictus.data.labels.formats.chbmit_summary import read_summary
from ictus.data.notes import Notes, Topic
from ictus.data.patient_names import SAME_PERSON
from ictus.data.recording import Corpus
from ictus.data.settings import DatasetSettings
from ictus.data.signals.source import Source

_CHB21_LATER_S = 548 * 86_400  # a year and a half after chb01; the files' dates are surrogates
_FETCH = "`ictus data fetch chbmit DIR` downloads it"


def load(settings: DatasetSettings) -> Corpus:
    """Read the cases as a corpus."""
    return assemble(settings, gather(settings, {}))


def gather(settings: DatasetSettings, later: Mapping[Path, FileLabels]) -> Gathered:
    """Find each case's files and seizures. `later` holds a pool's corrections."""
    root = root_of(settings, f"the folder that holds chb01, chb02 and so on ({_FETCH})")
    cases: dict[str, dict[str, Path]] = {}
    notes = Notes(strict=settings.strict)
    for path in find_files(root, (".edf", "-summary.txt")):
        if not (found := re.match(r"chb[0-9]{2}", path.name.lower())):
            notes.add(Topic.UNREAD, "it is not named after a case, and is not read", path.name)
        elif (twin := cases.setdefault(found[0], {}).setdefault(path.name.lower(), path)) != path:
            raise IctusError(f"{twin} and {path} have the same name. Keep one under dataset.root.")
    recorded = [case for case in sorted(cases) if any(n.endswith(".edf") for n in cases[case])]
    if not recorded:
        raise IctusError(
            f"dataset.root: {root} holds no EDF files named like chb01/chb01_01.edf. "
            f"Name the folder that does ({_FETCH}), or use dataset=folder for other recordings."
        )
    notes.add(Topic.UNREAD, "a summary, but no EDF file", sorted(cases.keys() - set(recorded)))
    wanted = settings.patients and [_person(name.lower()) for name in settings.patients]
    kept = chosen_patients(map(_person, recorded), wanted)
    chosen = [case for case in recorded if _person(case) in kept]
    gathered = Gathered([], notes, DOUBLE_BANANA, root=root)
    paths = [path for case in chosen for name, path in cases[case].items() if name.endswith(".edf")]
    sources = read_sources(paths, settings, gathered.skipped)
    others = [p for case in recorded if case not in chosen for p in cases[case].values()]
    every = dict.fromkeys(path for path in others if path.suffix.lower() == ".edf") | sources
    corrections = read_corrections(settings, root, every, later, gathered)
    for case in chosen:
        for entry in _entries(case, cases[case], sources, notes):
            said = corrections.get(entry.file.path)
            gathered.entries.append(replace(entry, marks=said.marks) if said else entry)
        gathered.label_files.append(cases[case][f"{case}-summary.txt"])
    return gathered


def _person(case: str) -> str:
    return SAME_PERSON.get(case, case)


def _entries(
    case: str, files: dict[str, Path], sources: dict[Path, Source | None], notes: Notes
) -> list[Entry]:
    signals = {name: path for name, path in files.items() if name.endswith(".edf")}
    summary = files.get(f"{case}-summary.txt")
    if summary is None:
        raise IctusError(
            f"{next(iter(signals.values())).parent} lacks {case}-summary.txt, which lists the "
            f"case's seizures. Add it ({_FETCH})."
        )
    listings = read_summary(summary)
    if absent := [listing.name for name, listing in listings.items() if name not in signals]:
        notes.add(Topic.UNREAD, "it lists files that are not here", summary.name, absent)
    if case in SAME_PERSON:
        text = f"{case} is the same person as {_person(case)}, and counts as that patient"
        notes.add(Topic.READING, text)
    entries = []
    for name, path in signals.items():
        listing = listings.get(name)
        if listing is None and path.with_name(f"{path.name}.seizures").exists():
            raise IctusError(
                f"{path} has a .seizures file, but {summary} does not list it. "
                "Download the summary again."
            )
        if listing is None:
            text = "it is not in its case's summary, and counts as seizure-free"
            notes.add(Topic.LABELS, text, path.name)
        elif not listing.marks and path.with_name(f"{path.name}.seizures").exists():
            text = "it has a .seizures file, but counts as seizure-free, as its summary says"
            notes.add(Topic.LABELS, text, path.name)
        elif name == "chb24_21.edf" and any(mark.onset_s == 2804 for mark in listing.marks):
            text = "the onset is the summary's 2804 s; its .seizures file says 2404 s"
            notes.add(Topic.LABELS, text, path.name)
        marks, start_s = (listing.marks, listing.start_s) if listing else ([], None)
        if source := sources.get(path):
            entries.append(Entry(source, path.stem, _person(case), marks, start_s))
    return _timed(case, entries, notes)


def _timed(case: str, entries: list[Entry], notes: Notes) -> list[Entry]:
    """Set each file's start, from the headers if possible.

    They carry dates, whereas a summary cannot show a pause of days.
    """
    clock = header_clock(entries, notes) or [e.start_s for e in entries if e.start_s is not None]
    later_s = _CHB21_LATER_S if case in SAME_PERSON else 0
    if len(clock) < len(entries):
        return [replace(entry, start_s=None) for entry in entries]
    return [
        replace(entry, start_s=start_s - min(clock) + later_s)
        for entry, start_s in zip(entries, clock, strict=True)
    ]
