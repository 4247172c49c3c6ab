"""Find a corpus's files, and choose its patients."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.data.notes import listed
from ictus.data.patient_names import person_key
from ictus.data.settings import DatasetSettings

MAX_ENTRIES = 500_000


def root_of(settings: DatasetSettings, holds: str, *, file_suffixes: tuple[str, ...] = ()) -> Path:
    """Validate and return `dataset.root`: a folder or, where the reader takes one, a file."""
    if not settings.root:
        raise IctusError(f"dataset={settings.name} needs dataset.root. Set it to {holds}.")
    root = Path(settings.root).expanduser().absolute()
    if not root.exists():
        raise IctusError(f"dataset.root: {root} does not exist. Set it to {holds}.")
    if not root.is_dir() and root.suffix.lower() not in file_suffixes:
        raise IctusError(f"dataset.root: {root} is the wrong kind of file. Set it to {holds}.")
    return root


def find_files(root: Path, suffixes: tuple[str, ...]) -> list[Path]:
    """Find the files below `root` that end in one of `suffixes`, in natural order."""
    found: list[Path] = []
    visited: set[Path] = set()
    entries = 0
    for name, folders, files in os.walk(root, onerror=_refuse, followlinks=True):
        folder = Path(name)
        if folder.resolve() in visited:
            folders.clear()
            continue
        visited.add(folder.resolve())
        entries += len(folders) + len(files)
        if entries > MAX_ENTRIES:
            raise IctusError(
                f"{root} holds more than {MAX_ENTRIES:,} files. Name the corpus's own folder."
            )
        folders[:] = sorted(f for f in folders if not is_litter(f))
        found += [folder / f for f in files if f.lower().endswith(suffixes) and not is_litter(f)]
    return sorted(found, key=lambda path: natural_order(path.relative_to(root).as_posix()))


def is_litter(name: str) -> bool:
    """Return whether an operating system left this file or folder beside the data."""
    return name.startswith(".") or name in ("__MACOSX", "lost+found", "$RECYCLE.BIN")


def natural_order(name: str) -> list[tuple[int, str]]:
    """Return a sort key under which run-2 comes before run-10."""
    parts = re.split(r"([0-9]{1,18})", name)
    return [(int(part), part) if i % 2 else (-1, part) for i, part in enumerate(parts)]


def chosen_patients(known: Iterable[str | None], wanted: Sequence[str] | None) -> set[str | None]:
    """Return the patients that `dataset.patients` keeps."""
    everyone = set(known)
    if wanted is None:
        return everyone
    names = sorted((name for name in everyone if name is not None), key=natural_order)
    if not names:
        raise IctusError("dataset.patients: this corpus names no patients. Set it to null.")
    spelt = {person_key(name): name for name in names}
    wanted = [name if name in everyone else spelt.get(person_key(name), name) for name in wanted]
    if unknown := [name for name in wanted if name not in everyone]:
        raise IctusError(
            f"dataset.patients: there is no {listed(unknown)}. Choose from {listed(names, 30)}."
        )
    return set(wanted)


def commonest(rates_hz: Iterable[float]) -> float:
    """Return the rate of most recordings, or the lowest such rate in a tie."""
    counts = Counter(rates_hz)
    return min(counts, key=lambda rate: (-counts[rate], rate))


def _refuse(error: OSError) -> None:
    raise error
