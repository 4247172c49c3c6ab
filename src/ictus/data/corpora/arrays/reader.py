"""Read windows from one `.npz` file or table, with their labels, patients and recordings."""

import re
import zipfile
import zlib
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus.base.errors import IctusError
from ictus.data.channels import Montage, absent_in, check_wanted, combine
from ictus.data.corpora.arrays.axes import with_channels_first
from ictus.data.corpora.arrays.feature_columns import check_features
from ictus.data.corpora.arrays.seizure_class import seizure_class
from ictus.data.corpora.arrays.window_table import SUFFIXES, read_windows
from ictus.data.folders import chosen_patients, root_of
from ictus.data.labels.table.spreadsheet import columns_called
from ictus.data.notes import Notes, Topic, listed
from ictus.data.patient_names import one_name_each
from ictus.data.recording import UNLABELLED, Corpus, Recording, Signal
from ictus.data.settings import DatasetSettings
from ictus.data.signals.array import InMemory, as_finite, signal_hash

DEFAULT_RATE_HZ = 256.0
MAX_BYTES = 16 << 30
MAX_CLASSES = 100

_KEYS = ("x", "y", "patient", "recording", "channels")


def load(settings: DatasetSettings, *, labelled: bool = True) -> Corpus:
    """Read the windows as a corpus. Unless it is `labelled`, the file needs no `y`."""
    path = root_of(
        settings,
        "an .npz file with the arrays x and y, or a table",
        file_suffixes=(".npz", *SUFFIXES),
    )
    notes = Notes(strict=settings.strict)
    if path.suffix.lower() not in SUFFIXES:
        arrays = _read(path, ("x", "y") if labelled else ("x",), settings, notes)
    else:
        arrays, is_uci = read_windows(path, settings, notes)
        if is_uci and settings.positive is None:
            settings = settings.model_copy(update={"positive": "1"})
            text = "it has the form of UCI's table, so class 1 is the seizure"
            notes.add(Topic.READING, text, path.name)
    x = as_finite(arrays["x"], f"{path}: x")
    if x.ndim not in (2, 3, 4) or not x.size:
        raise IctusError(
            f"{path}: x has shape {x.shape}. "
            "Save it as windows × features, windows × channels × samples, or "
            "clips × channels × bands × sub-windows."
        )
    named_channels = arrays["channels"].size if "channels" in arrays else None
    x = with_channels_first(x, named_channels, path, settings, notes)
    if x.ndim == 2 and labelled and path.suffix.lower() not in SUFFIXES:
        x = _checked_features(x, arrays, path, settings, notes)
    bands = x.shape[2] if x.ndim == 4 else None
    x = x.reshape(*x.shape[:2], -1) if bands else x
    x, channels, absent = _channels(x[:, None] if x.ndim == 2 else x, arrays, settings, path)
    columns = {key: _column(arrays, key, len(x), path) for key in ("y", "patient", "recording")}
    unknown = (("background", "seizure"), np.full(len(x), UNLABELLED))
    classes, labels = _classes(columns["y"], path) if labelled else unknown
    patients = (
        [None] * len(x) if columns["patient"] is None else columns["patient"].astype(str).tolist()
    )
    people = one_name_each(filter(None, patients))
    patients = [people.get(name, name) if name else name for name in patients]
    kept = chosen_patients(patients, settings.patients)
    rate_hz = settings.rate_hz or DEFAULT_RATE_HZ
    recordings = []
    for name, group, start, stop in _runs(patients, columns["recording"]):
        if patients[start] in kept:
            signal = x[start:stop].swapaxes(0, 1).reshape(len(channels), -1)
            recordings.append(
                Recording(
                    name=name,
                    patient=patients[start],
                    channels=channels,
                    rate_hz=rate_hz,
                    samples=signal.shape[1],
                    content=signal_hash(signal),
                    read=InMemory(signal),
                    window_labels=labels[start:stop],
                    group=group,
                    absent=absent,
                )
            )
    if columns["recording"] is None:
        text = "it has no recording array, so its rows count as independent"
        notes.add(Topic.LEAKS, text, path.name)
    positive = seizure_class(classes, settings, notes)
    return Corpus(
        name="arrays",
        recordings=tuple(recordings),
        rate_hz=rate_hz,
        classes=classes,
        positive=positive,
        timed=False,
        window_samples=x.shape[2],
        bands=bands,
        notes=tuple(notes),
    )


def _checked_features(
    x: Signal, arrays: dict[str, NDArray[Any]], path: Path, settings: DatasetSettings, notes: Notes
) -> Signal:
    """Drop the columns that the user names by number, and check the others."""
    names = [str(number) for number in range(1, x.shape[1] + 1)]
    if ignored := columns_called(settings.ignore_columns, names):
        x = np.delete(x, sorted(ignored), axis=1)
        names = [name for column, name in enumerate(names) if column not in ignored]
    if not names:
        raise IctusError(f"dataset.ignore_columns leaves {path} without a feature.")

    def key(name: str, columns: list[int]) -> str:
        return f"'dataset.{name}=[{','.join(names[column] for column in columns)}]'"

    if arrays["y"].size == len(x):
        check_features(x, names, arrays, str(path), settings, notes, key)
    return x


def _read(
    path: Path, needed: tuple[str, ...], settings: DatasetSettings, notes: Notes
) -> dict[str, NDArray[Any]]:
    if not path.is_file() or not zipfile.is_zipfile(path):
        raise IctusError(f"{path} is not a whole .npz file. Save x and y with numpy.savez.")
    arrays = {}
    try:
        with np.load(path, allow_pickle=False) as archive:
            if sum(entry.file_size for entry in archive.zip.infolist()) > MAX_BYTES:
                raise IctusError(
                    f"{path} unpacks to more than {MAX_BYTES >> 30} GB, and arrays are held in "
                    "memory. Use dataset=folder, which streams."
                )
            names = {name.lower(): name for name in archive.files}
            for key, role in (("y", "type"), ("patient", "patient"), ("recording", "file")):
                if settings.strict and (name := getattr(settings.columns, role)):
                    if name.lower() not in names:
                        raise IctusError(
                            f"dataset.columns.{role}: {path} has no array called {name}. "
                            f"Choose from {listed(archive.files)}."
                        )
                    names[key] = names[name.lower()]
            if missing := [key for key in needed if key not in names]:
                raise IctusError(
                    f"{path} has no array called {missing[0]}; it holds "
                    f"{listed(archive.files) or 'nothing'}. Use numpy.savez(path, x=…, y=…)."
                )
            for key in (key for key in _KEYS if key in names):
                arrays[key] = np.asarray(archive[names[key]])
            if unread := set(archive.files).difference(names[key] for key in arrays):
                text = (
                    "these arrays are not read; if one holds the patients or the recordings, name "
                    "it in dataset.columns.patient or dataset.columns.file"
                )
                notes.add(Topic.LEAKS, text, path.name, sorted(unread))
    except (ValueError, MemoryError, zipfile.BadZipFile, zlib.error, EOFError) as error:
        if "pickle" in str(error):
            raise IctusError(
                f"{path}: {key} holds Python objects, which only pickle can load, and pickle can "
                "run code. Save numbers or strings instead, as with .astype(str)."
            ) from error
        raise IctusError(f"{path} is damaged ({error}). Save or copy it again.") from error
    return arrays


def _channels(
    x: Signal, arrays: dict[str, NDArray[Any]], settings: DatasetSettings, path: Path
) -> tuple[Signal, tuple[str, ...], tuple[int, ...]]:
    labels = [f"CH{number}" for number in range(1, x.shape[1] + 1)]
    if "channels" in arrays:
        labels = arrays["channels"].astype(str).ravel().tolist()
        if len(labels) != x.shape[1]:
            raise IctusError(
                f"{path}: channels has {len(labels)} names, and x has {x.shape[1]} channels. "
                "Give one name for each."
            )
    if settings.channels is None:
        return x, tuple(labels), ()
    channels = check_wanted(settings.channels, literal=Montage(labels).literal)
    recipes = Montage(labels).recipes(
        channels, str(path), partial=settings.missing_channels == "allow"
    )
    chosen = combine(recipes, lambda index: x[:, index].ravel(), x[:, 0].size)
    return chosen.reshape(len(channels), len(x), -1).swapaxes(0, 1), channels, absent_in(recipes)


def _column(arrays: dict[str, NDArray[Any]], key: str, rows: int, path: Path) -> Any:
    """Return the array `key`, which has one whole number or string a row, or None."""
    if key not in arrays:
        return None
    values = arrays[key]
    if values.shape not in ((rows,), (rows, 1)):
        raise IctusError(
            f"{path}: {key} has shape {values.shape}, and x has {rows} rows. Give one value a row."
        )
    values = values.ravel()
    if values.dtype.kind == "S":
        return np.char.decode(values, "utf-8", "replace")
    if values.dtype.kind == "U":
        return values
    if (
        values.dtype.kind not in "fiub"
        or not (np.isfinite(values) & (values == values.astype(float).round())).all()
    ):
        raise IctusError(f"{path}: {key} must hold whole numbers or strings. Mend its values.")
    return values.astype(np.int64)


def _classes(y: NDArray[Any], path: Path) -> tuple[tuple[str, ...], NDArray[np.int64]]:
    values, labels = np.unique(y, return_inverse=True)
    if not 2 <= len(values) <= MAX_CLASSES:
        raise IctusError(
            f"{path}: y has {len(values)} distinct values. Give from 2 to {MAX_CLASSES} classes."
        )
    return tuple(map(str, values)), labels.astype(np.int64)


def _runs(
    patients: list[Any], recording: NDArray[Any] | None
) -> list[tuple[str, str | None, int, int]]:
    """Return the name, group, first row and end of each run of rows from one recording."""
    if recording is None:
        return [(f"row{row:06d}", None, row, row + 1) for row in range(len(patients))]
    keys = list(zip(patients, recording.astype(str).tolist(), strict=True))
    starts = [row for row, key in enumerate(keys) if row == 0 or key != keys[row - 1]]
    pieces = Counter(keys[start] for start in starts)
    taken: Counter[str] = Counter()
    runs = []
    for start, stop in zip(starts, [*starts[1:], len(keys)], strict=True):
        whole = "_".join(part for part in keys[start] if part is not None)
        name = re.sub(r"[^\w+-]", "_", whole)[:100] or "_"
        taken[name.casefold()] += 1
        if (repeat := taken[name.casefold()]) > 1:
            name = f"{name}.{repeat}"
        # The scattered rows of a shuffled recording must still stay in one subset of a split.
        runs.append((name, whole if pieces[keys[start]] > 1 else None, start, stop))
    return runs
