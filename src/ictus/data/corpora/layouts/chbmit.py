"""CHB-MIT (Shoeb 2009) in PhysioNet's layout: all of it, some cases, or some of their files."""

import re
from dataclasses import replace
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.data.channels import DOUBLE_BANANA
from ictus.data.corpora.assembly import assemble
from ictus.data.corpora.entries import Entry, Gathered, header_clock, read_sources
from ictus.data.folders import chosen_patients, find_files, listed, root_of
from ictus.data.labels.formats.chbmit_summary import read_summary
from ictus.data.patient_names import SAME_PERSON
from ictus.data.recording import Corpus
from ictus.data.settings import DatasetSettings
from ictus.data.signals.source import Source

_CHB21_LATER_S = 548 * 86_400  # a year and a half after chb01; the files' dates are surrogates
_FETCH = "`ictus data fetch chbmit DIR` downloads it"


def load(settings: DatasetSettings) -> Corpus:
    return assemble(settings, gather(settings))


def gather(settings: DatasetSettings) -> Gathered:
    root = root_of(settings, f"the folder that holds chb01, chb02 and so on ({_FETCH})")
    cases: dict[str, dict[str, Path]] = {}
    oddities = []
    for path in find_files(root, (".edf", "-summary.txt")):
        if not (found := re.match(r"chb[0-9]{2}", path.name.lower())):
            oddities.append(f"{path.name} is not named after a case, and is not read")
        elif (twin := cases.setdefault(found[0], {}).setdefault(path.name.lower(), path)) != path:
            raise IctusError(f"{twin} and {path} have the same name. Keep one under dataset.root.")
    recorded = [case for case in sorted(cases) if any(n.endswith(".edf") for n in cases[case])]
    if not recorded:
        raise IctusError(
            f"dataset.root: {root} holds no EDF files named like chb01/chb01_01.edf. "
            f"Name the folder that does ({_FETCH}), or use dataset=folder for other recordings."
        )
    if empty := [case for case in sorted(cases) if case not in recorded]:
        oddities.append(f"{listed(empty)}: a summary, but no EDF file")
    wanted = settings.patients and [_person(name.lower()) for name in settings.patients]
    kept = chosen_patients(map(_person, recorded), wanted)
    chosen = [case for case in recorded if _person(case) in kept]
    gathered = Gathered([], oddities, DOUBLE_BANANA)
    paths = [path for case in chosen for name, path in cases[case].items() if name.endswith(".edf")]
    sources = read_sources(paths, settings, gathered.skipped)
    for case in chosen:
        gathered.entries += _entries(case, cases[case], sources, oddities)
    return gathered


def _person(case: str) -> str:
    return SAME_PERSON.get(case, case)


def _entries(
    case: str, files: dict[str, Path], sources: dict[Path, Source | None], oddities: list[str]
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
        oddities.append(f"{summary.name} lists files that are not here: {listed(absent, 3)}")
    if case in SAME_PERSON:
        oddities.append(f"{case} is the same person as {_person(case)}, and counts as that patient")
    entries = []
    for name, path in signals.items():
        listing = listings.get(name)
        if listing is None and path.with_name(f"{path.name}.seizures").exists():
            raise IctusError(
                f"{path} has a .seizures file, but {summary} does not list it. "
                "Download the summary again."
            )
        if listing is None:
            oddities.append(f"{path.name} is not in {summary.name}, and counts as seizure-free")
        elif name == "chb24_21.edf" and any(mark.onset_s == 2804 for mark in listing.marks):
            oddities.append(
                f"{path.name}: the onset is the summary's 2804 s; its .seizures file says 2404 s"
            )
        marks, start_s = (listing.marks, listing.start_s) if listing else ([], None)
        if source := sources[path]:
            entries.append(Entry(source, path.stem, _person(case), marks, start_s))
    return _timed(case, entries)


def _timed(case: str, entries: list[Entry]) -> list[Entry]:
    """Headers come first: they carry dates, and a summary cannot show a pause of days."""
    clock = header_clock(entries) or [e.start_s for e in entries if e.start_s is not None]
    later_s = _CHB21_LATER_S if case in SAME_PERSON else 0
    if len(clock) < len(entries):
        return [replace(entry, start_s=None) for entry in entries]
    return [
        replace(entry, start_s=start_s - min(clock) + later_s)
        for entry, start_s in zip(entries, clock, strict=True)
    ]
