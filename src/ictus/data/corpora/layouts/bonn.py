"""Read the Bonn recordings (Andrzejak et al. 2001): five sets of 100 single-channel files."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import numpy as np

from ictus.base.errors import IctusError
from ictus.data.folders import chosen_patients, find_files, is_litter, root_of
from ictus.data.notes import listed
from ictus.data.recording import Corpus, Signal
from ictus.data.settings import BONN_SETS, DatasetSettings
from ictus.data.signals.bonn_text import RATE_HZ, as_recording, parse_samples
from ictus.data.text import MAX_TEXT_BYTES, decode, read_text

SAMPLES = 4097
FILE_LETTERS = dict(zip("ABCDE", "ZONFS", strict=True))

_FETCH = "`ictus data fetch bonn DIR` downloads a whole copy"


def load(settings: DatasetSettings) -> Corpus:
    """Read the sets in `dataset.classes` as a corpus, from loose files or zip archives."""
    root = root_of(
        settings, f"the folder of the sets Z, O, N, F and S ({_FETCH})", file_suffixes=(".zip",)
    )
    chosen_patients([None], settings.patients)
    labels = {letter: i for i, group in enumerate(settings.classes) for letter in group}
    wanted = {
        f"{FILE_LETTERS[letter]}{number:03d}": labels[letter]
        for letter in sorted(labels)
        for number in range(1, settings.per_set + 1)
    }
    signals = _signals(_texts(root, set(wanted)))
    if not signals:
        raise IctusError(
            f"dataset.root: {root} holds no Bonn files, such as Z/Z001.txt or Z.zip. "
            f"Name the folder that does; {_FETCH}."
        )
    if missing := [f"{name}.txt" for name in wanted if name not in signals]:
        raise IctusError(
            f"dataset.root: {root} lacks {len(missing)} of {len(wanted)} Bonn files: "
            f"{listed(missing)}. Add them ({_FETCH}), or use fewer with dataset.classes or "
            "dataset.per_set."
        )
    return Corpus(
        name="bonn",
        recordings=tuple(
            as_recording(name, signals[name], label) for name, label in wanted.items()
        ),
        rate_hz=settings.rate_hz or RATE_HZ,
        classes=tuple(settings.classes),
        positive=labels.get("E", len(settings.classes) - 1),
        timed=False,
    )


def read_archive(path: Path, names: set[str]) -> dict[str, Signal]:
    """Read those of the recordings called `names` that a zip file holds."""
    return _signals(_zipped_texts(path, names))


def _signals(texts: Iterator[tuple[str, str, str]]) -> dict[str, Signal]:
    signals: dict[str, Signal] = {}
    places: dict[str, str] = {}
    for name, where, text in texts:
        signal = parse_samples(text, where)
        if signal.size != SAMPLES:
            raise IctusError(
                f"{where} holds {signal.size} samples, and a Bonn recording has {SAMPLES}. "
                f"Replace the file; {_FETCH}."
            )
        if name in signals and not np.array_equal(signals[name], signal):
            raise IctusError(
                f"{places[name]} and {where} are both recording {name}, but differ. Remove one."
            )
        signals[name], places[name] = signal, where
    return signals


def _texts(root: Path, names: set[str]) -> Iterator[tuple[str, str, str]]:
    """Return the name, place and text of each wanted file."""
    paths = find_files(root, (".txt", ".zip")) if root.is_dir() else [root]
    for path in paths:
        if path.suffix.lower() == ".zip":
            yield from _zipped_texts(path, names)
        elif (name := _name(path.stem, path.parent.name)) in names:
            yield name, str(path), read_text(path)


def _zipped_texts(path: Path, names: set[str]) -> Iterator[tuple[str, str, str]]:
    try:
        with zipfile.ZipFile(path) as archive:
            for entry in archive.namelist():
                inner = PurePosixPath(entry.replace("\\", "/"))
                if inner.suffix.lower() != ".txt" or any(map(is_litter, inner.parts)):
                    continue
                if (name := _name(inner.stem, inner.parent.name or path.stem)) in names:
                    where = f"{path}/{inner}"
                    with archive.open(entry) as file:
                        yield name, where, decode(file.read(MAX_TEXT_BYTES + 1), where)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise IctusError(f"{path} cannot be unzipped ({error}). Replace it; {_FETCH}.") from error


def _name(stem: str, folder: str) -> str:
    """Return `Z001` for z001, A001 or A/1, and an empty text for any other file."""
    match = re.fullmatch(r"([A-Z]?)([0-9]{1,3})", stem.upper())
    letter = match and BONN_SETS.get(match[1] or folder.upper())
    return f"{FILE_LETTERS[letter]}{int(match[2]):03d}" if match and letter else ""
