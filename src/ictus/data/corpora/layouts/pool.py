"""Read several corpora as one. They may differ in layout, rate, montage and channels."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.data.channels import DOUBLE_BANANA, check_wanted
from ictus.data.corpora.assembly import assemble
from ictus.data.corpora.corrections import read_corrections
from ictus.data.corpora.entries import Entry, Gathered, read_sources
from ictus.data.corpora.layouts import bids, chbmit, folder
from ictus.data.corpora.patients import note_same_people
from ictus.data.folders import chosen_patients, find_files, is_litter, root_of
from ictus.data.labels.folder_labels import FileLabels
from ictus.data.labels.label_files import TABLE_NAME
from ictus.data.notes import Notes, Topic, listed
from ictus.data.patient_names import one_name_each
from ictus.data.recording import Corpus
from ictus.data.settings import DatasetSettings, PartSettings
from ictus.data.signals.opening import signal_files
from ictus.data.text import unreadable

_LAYOUTS = {"chbmit": chbmit.gather, "bids": bids.gather, "seizeit2": bids.gather}


def load(settings: DatasetSettings) -> Corpus:
    """Read every part, merge the patients who recur, and drop copied files."""
    root = root_of(settings, "the folder that holds the corpora, each in a folder of its own")
    pool = Gathered([], Notes(strict=settings.strict), root=root)
    notes, named = pool.notes, _parts(root, settings)
    corrections = {}
    if settings.annotations:
        paths = [path for name in named for path in signal_files(root / name, Notes())]
        corrections = read_corrections(settings, root, read_sources(paths, settings, []), {}, pool)
    parts: dict[str, Gathered] = {}
    for name, options in named.items():
        try:
            parts[name] = _gather(root, name, options, settings, corrections)
        except (IctusError, OSError) as error:
            cause = error if isinstance(error, IctusError) else unreadable(root / name, error)
            if settings.parts is not None:
                raise IctusError(f"dataset.parts: {name} cannot be read. {cause}") from error
            notes.add(Topic.UNREAD, f"{name} is left out of the pool: {cause}")
    if not parts:
        causes = " ".join(map(str, notes[:3]))
        raise IctusError(
            f"dataset.root: no folder in {root} holds timed scalp EEG. Name the folder above "
            f"the corpora, or use dataset=folder for a single one. {causes}".strip()
        )
    for name, part in parts.items():
        notes += [replace(n, subject=f"{name}/{n.subject}".removesuffix("/")) for n in part.notes]
        pool.label_files += part.label_files
    entries = _joined([entry for part in parts.values() for entry in part.entries], notes)
    kept = chosen_patients((entry.patient for entry in entries), settings.patients)
    entries = [entry for entry in entries if entry.patient in kept]
    channels = settings.channels or [
        channel
        for channel in _channels(parts, named=settings.parts is not None)
        if any(e.may_use(channel) and e.file.montage.recipe(channel) for e in entries)
    ]
    skipped = [reason for part in parts.values() for reason in part.skipped]
    corpus = assemble(settings, replace(pool, entries=entries, channels=channels, skipped=skipped))
    empty = {entry.corpus for entry in entries} - {r.corpus for r in corpus.recordings}
    if empty and settings.parts is not None:
        raise IctusError(
            f"dataset.parts: no recording of {listed(sorted(map(str, empty)))} can give the "
            f"channels {listed(corpus.channels)}. Remove it, or choose other dataset.channels."
        )
    return corpus


def _parts(root: Path, settings: DatasetSettings) -> dict[str, PartSettings]:
    """Return the parts of a pool.

    They are sorted, so that the order in which they are named changes nothing.
    """
    given = settings.parts
    if given is None:
        given = [path.name for path in root.iterdir() if path.is_dir() and not is_litter(path.name)]
    parts: dict[str, PartSettings] = {}
    for name in given:
        options = given[name] if isinstance(given, dict) else None
        if not (root / name).is_dir():
            there = sorted(path.name for path in root.iterdir() if path.is_dir())
            raise IctusError(
                f"dataset.parts: there is no folder {name} in {root}. "
                f"Choose from {listed(there, 30) or 'the folders of another dataset.root'}."
            )
        if Path(name).as_posix() in parts:
            raise IctusError(f"dataset.parts names {name} twice. Remove one.")
        parts[Path(name).as_posix()] = options or PartSettings()
    return dict(sorted(parts.items()))


def _gather(
    root: Path,
    name: str,
    options: PartSettings,
    pool: DatasetSettings,
    corrections: Mapping[Path, FileLabels],
) -> Gathered:
    layout = options.name or _layout(root / name, options)
    values = {key: getattr(options, key) for key in options.model_dump(exclude_defaults=True)}
    values |= {"name": "folder" if layout == "edf" else layout, "root": str(root / name)}
    values["annotations"] = [
        str(next((p for p in (root / name / given, root / given) if p.exists()), given))
        for given in options.label_sources
    ] or None
    settings = pool.model_copy(update={"patients": None, "channels": None} | values)
    later = {path: said for path, said in corrections.items() if path.is_relative_to(root / name)}
    if layout in _LAYOUTS:
        part = _LAYOUTS[layout](settings, later)
    else:
        part = folder.gather(settings, later, pooled=True)
    assemble(settings, part, hashed=False)  # so that a fault is laid at this part's door
    unknown = [entry.file.path.name for entry in part.entries if entry.patient is None]
    text = f"no patient is known, so these count as one person, {name}"
    part.notes.add(Topic.LEAKS, text, unknown)
    prefix = re.sub(r"[^\w+.-]", "_", name).lstrip(".")
    part.entries = [
        replace(
            entry,
            name=f"{prefix}_{entry.name}",
            patient=entry.patient or name,
            corpus=name,
            only=options.channels
            and check_wanted(options.channels, literal=entry.file.montage.literal),
        )
        for entry in part.entries
    ]
    return part


def _layout(path: Path, options: PartSettings) -> str:
    if not signal_files(path, Notes()):
        raise IctusError(f"{path} holds no timed scalp EEG, such as EDF files.")
    if options.annotations or any(file.name.lower() == TABLE_NAME for file in path.iterdir()):
        return "folder"
    summaries = (file.name.lower() for file in find_files(path, ("-summary.txt",)))
    if any(re.fullmatch(r"chb[0-9]{2}-summary\.txt", name) for name in summaries):
        return "chbmit"
    return "bids" if bids.is_tree(path) else "folder"


def _joined(entries: Sequence[Entry], notes: Notes) -> list[Entry]:
    """Give each person one name, and keep one copy of each file."""
    sizes: dict[float, list[Entry]] = {}
    for entry in entries:
        sizes.setdefault(entry.file.duration_s, []).append(entry)
    first: dict[str, Entry] = {}
    copies: list[tuple[Entry, Entry]] = []
    for alike in (group for group in sizes.values() if len({e.corpus for e in group}) > 1):
        # Of two copies, the one with more seizures stays: a part may simply lack its labels.
        for entry in sorted(alike, key=lambda entry: -len(entry.marks)):
            original = first.setdefault(entry.file.content(), entry)
            if original.corpus != entry.corpus:
                copies.append((original, entry))
                text = "it is left out, since it is the same file as one in another part"
                notes.add(Topic.UNREAD, text, entry.name, [original.name])
    names = one_name_each(
        (str(entry.patient) for entry in entries),
        [(str(original.patient), str(copy.patient)) for original, copy in copies],
    )
    note_same_people(names, notes)
    dropped = {id(copy) for _, copy in copies}
    kept = [replace(e, patient=names[str(e.patient)]) for e in entries if id(e) not in dropped]
    homes: dict[str | None, set[str | None]] = {}
    for entry in kept:
        homes.setdefault(entry.patient, set()).add(entry.corpus)
    # Each part has a clock of its own.
    return [e if len(homes[e.patient]) == 1 else replace(e, start_s=None) for e in kept]


def _channels(parts: dict[str, Gathered], *, named: bool) -> list[str]:
    """Return the double banana, and the channels of the parts that cannot give it."""
    others = [
        part.entries
        for part in parts.values()
        if not any(
            entry.file.montage.count(c for c in DOUBLE_BANANA if entry.may_use(c)) >= 2
            for entry in part.entries
        )
    ]
    banana = DOUBLE_BANANA if len(others) < len(parts) else ()
    if banana and not named:
        return list(banana)
    further = (c for entries in others for e in entries for c in e.only or e.file.eeg_channels())
    return list(dict.fromkeys((*banana, *further)))
