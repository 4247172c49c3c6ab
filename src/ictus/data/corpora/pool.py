"""Several corpora as one. They may differ in layout, rate, montage and channels."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ictus.base.cache import content_hash
from ictus.base.errors import IctusError
from ictus.data.channels import DOUBLE_BANANA, Montage, check_wanted
from ictus.data.corpora import bids, chbmit, folder
from ictus.data.corpora.assembly import Entry, Gathered, assemble, eeg_channels
from ictus.data.folders import chosen_patients, find_files, is_litter, listed, root_of
from ictus.data.people import one_name_each, person_key
from ictus.data.recording import Corpus
from ictus.data.settings import DatasetSettings, PartSettings
from ictus.data.signals.edf_header import SUFFIXES
from ictus.data.text import unreadable

_LAYOUTS = {"chbmit": chbmit.gather, "bids": bids.gather, "edf": folder.gather}


def load(settings: DatasetSettings) -> Corpus:
    root = root_of(settings, "the folder that holds the corpora, each in a folder of its own")
    oddities: list[str] = []
    parts: dict[str, Gathered] = {}
    for name, own in _parts(root, settings).items():
        try:
            parts[name] = _gather(root, name, own, settings)
        except (IctusError, OSError) as error:
            cause = error if isinstance(error, IctusError) else unreadable(root / name, error)
            if settings.parts is not None:
                raise IctusError(f"dataset.parts: {name} cannot be read. {cause}") from error
            oddities.append(f"{name} is left out of the pool: {cause}")
    if not parts:
        raise IctusError(
            f"dataset.root: no folder in {root} holds timed scalp EEG. Name the folder above "
            f"the corpora, or use dataset=folder for a single one. {' '.join(oddities[:3])}".strip()
        )
    oddities += [f"{name}: {note}" for name, part in parts.items() for note in part.oddities]
    entries = _joined([entry for part in parts.values() for entry in part.entries], oddities)
    known = {person_key(entry.patient): entry.patient for entry in entries if entry.patient}
    wanted = settings.patients and [known.get(person_key(p), p) for p in settings.patients]
    kept = chosen_patients(known.values(), wanted)
    entries = [entry for entry in entries if entry.patient in kept]
    channels = settings.channels or _channels(parts, named=settings.parts is not None)
    return assemble(settings, Gathered(entries, oddities, channels))


def _parts(root: Path, settings: DatasetSettings) -> dict[str, PartSettings]:
    """Sorted, so that the order in which they are named changes nothing."""
    given = settings.parts
    if given is None:
        given = [path.name for path in root.iterdir() if path.is_dir() and not is_litter(path.name)]
    parts: dict[str, PartSettings] = {}
    for name in given:
        own = given[name] if isinstance(given, dict) else None
        if not (root / name).is_dir():
            there = sorted(path.name for path in root.iterdir() if path.is_dir())
            raise IctusError(
                f"dataset.parts: there is no folder {name} in {root}. "
                f"Choose from {listed(there, 30) or 'the folders of another dataset.root'}."
            )
        if Path(name).as_posix() in parts:
            raise IctusError(f"dataset.parts names {name} twice. Remove one.")
        parts[Path(name).as_posix()] = own or PartSettings()
    return dict(sorted(parts.items()))


def _gather(root: Path, name: str, own: PartSettings, pool: DatasetSettings) -> Gathered:
    layout = own.name or _layout(root / name, own)
    values = own.model_dump(exclude_none=True) | {"name": layout, "root": str(root / name)}
    if own.annotations:
        places = (root / name / own.annotations, root / own.annotations)
        values["annotations"] = str(next((p for p in places if p.exists()), own.annotations))
    settings = pool.model_copy(update={"patients": None, "channels": None} | values)
    part = _LAYOUTS[layout](settings)
    assemble(settings, part, hashed=False)  # so that a fault is laid at this part's door
    if unknown := [entry.file.path.name for entry in part.entries if entry.patient is None]:
        part.oddities.append(
            f"{listed(unknown)}: no patient is known, so these count as one person, {name}"
        )
    prefix = re.sub(r"[^\w+.-]", "_", name).lstrip(".")
    part.entries = [
        replace(
            entry,
            name=f"{prefix}_{entry.name}",
            patient=entry.patient or name,
            corpus=name,
            only=own.channels and check_wanted(own.channels),
        )
        for entry in part.entries
    ]
    return part


def _layout(path: Path, own: PartSettings) -> str:
    names = [file.name.lower() for file in find_files(path, (*SUFFIXES, "-summary.txt"))]
    if not any(name.endswith(SUFFIXES) for name in names):
        raise IctusError(f"{path} holds no timed scalp EEG, such as EDF files.")
    if own.annotations or folder.table_in(path):
        return "edf"
    if any(re.fullmatch(r"chb[0-9]{2}-summary\.txt", name) for name in names):
        return "chbmit"
    return "bids" if bids.is_tree(path) else "edf"


def _joined(entries: Sequence[Entry], oddities: list[str]) -> list[Entry]:
    """One name for each person, one copy of each file, and one recording of each name."""
    sizes: dict[int, list[Entry]] = {}
    for entry in entries:
        sizes.setdefault(entry.file.path.stat().st_size, []).append(entry)
    first: dict[str, Entry] = {}
    copies: list[tuple[Entry, Entry]] = []
    for alike in (own for own in sizes.values() if len({entry.corpus for entry in own}) > 1):
        # Of two copies, the one with more seizures stays: a part may simply lack its labels.
        for entry in sorted(alike, key=lambda entry: -len(entry.marks)):
            original = first.setdefault(content_hash(entry.file.path), entry)
            if original.corpus != entry.corpus:
                copies.append((original, entry))
                oddities.append(f"{entry.name} is left out: it is the same file as {original.name}")
    names = one_name_each(
        (str(entry.patient) for entry in entries),
        [(str(original.patient), str(copy.patient)) for original, copy in copies],
    )
    oddities += [
        f"{name} is the same person as {one}" for name, one in names.items() if name != one
    ]
    dropped = {id(copy) for _, copy in copies}
    kept = [replace(e, patient=names[str(e.patient)]) for e in entries if id(e) not in dropped]
    homes: dict[str | None, set[str | None]] = {}
    owners: dict[str, Entry] = {}
    for entry in kept:
        homes.setdefault(entry.patient, set()).add(entry.corpus)
        if (other := owners.setdefault(entry.name.casefold(), entry)) is not entry:
            raise IctusError(
                f"{other.file.path} and {entry.file.path} would both be called {entry.name}. "
                "Rename one."
            )
    # Each part has a clock of its own.
    return [e if len(homes[e.patient]) == 1 else replace(e, start_s=None) for e in kept]


def _channels(parts: dict[str, Gathered], *, named: bool) -> list[str]:
    """The double banana, and the channels of the parts that cannot give it."""
    others = [
        part.entries
        for part in parts.values()
        if not any(
            Montage(entry.file.labels).count(c for c in DOUBLE_BANANA if entry.may_use(c)) >= 2
            for entry in part.entries
        )
    ]
    banana = DOUBLE_BANANA if len(others) < len(parts) else ()
    if banana and not named:
        return list(banana)
    own = (c for entries in others for e in entries for c in e.only or eeg_channels(e.file))
    return list(dict.fromkeys((*banana, *own)))
