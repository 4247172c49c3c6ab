"""A corpus that the user's own function reads, named by `dataset._target_`."""

import pkgutil
import re
import sys
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from ictus.base.blame import own_line
from ictus.base.errors import IctusError
from ictus.data.corpora.assembly import assemble
from ictus.data.corpora.entries import Entry, Gathered, with_header_times
from ictus.data.folders import chosen_patients, listed
from ictus.data.labels.marks import Mark
from ictus.data.people import one_name_each
from ictus.data.recording import Corpus
from ictus.data.settings import DatasetSettings
from ictus.data.sides import sides_called
from ictus.data.signals.array import array_source
from ictus.data.signals.mne_raw import from_raw, is_raw
from ictus.data.signals.opening import read_source
from ictus.data.signals.source import Source

_KEYS = ("name", "signal", "rate_hz", "channels", "patient", "seizures", "side")


def load(settings: DatasetSettings) -> Corpus:
    if not settings.target:
        raise IctusError("dataset=custom needs dataset._target_, such as my_corpus.read.")
    entries = [
        _entry(item, f"dataset._target_={settings.target}, recording {number}", number)
        for number, item in enumerate(_items(settings.target, settings), 1)
    ]
    if not entries:
        raise IctusError(f"dataset._target_={settings.target} gave no recording.")
    people = one_name_each(entry.patient for entry in entries if entry.patient)
    entries = [replace(entry, patient=people.get(entry.patient or "")) for entry in entries]
    kept = chosen_patients((entry.patient for entry in entries), settings.patients)
    entries = [entry for entry in entries if entry.patient in kept]
    return assemble(settings, Gathered(with_header_times(entries), []))


def _items(target: str, settings: DatasetSettings) -> list[Any]:
    root = Path(settings.root).expanduser() if settings.root else None
    sys.path.append(here := str(Path.cwd()))
    try:
        return list(pkgutil.resolve_name(target)(root, **settings.arguments))
    except Exception as error:
        place = f" ({line})" if (line := own_line(error)) else ""
        raise IctusError(
            f"dataset._target_={target} failed{place}: {type(error).__name__}: {error}. It must be "
            "importable from here, take the root and its own keys, and yield a dict a recording."
        ) from error
    finally:
        sys.path.remove(here)


def _entry(item: Any, where: str, number: int) -> Entry:
    if not isinstance(item, Mapping) or "signal" not in item or item.keys() - set(_KEYS):
        gave = (
            f"the keys {listed(list(map(str, item)))}"
            if isinstance(item, Mapping)
            else f"a {type(item).__name__}"
        )
        raise IctusError(
            f"{where}: it gave {gave}. Give a dict with a signal. "
            f"Its keys may be {', '.join(_KEYS)}."
        )
    name = str(item.get("name") or f"recording{number:04d}")
    try:
        seizures = item.get("seizures")
        marks = [
            Mark(float(at), float(at) + float(length), where)
            for at, length in (() if seizures is None else seizures)
        ]
        file = _source(item, name, where)
    except (TypeError, ValueError) as error:
        raise IctusError(
            f"{where}: {error}. seizures holds pairs of onset and duration in seconds, rate_hz is "
            "a number, and channels holds names."
        ) from error
    if not item.get("name") and isinstance(item["signal"], str | PathLike):
        name = file.name
    side = str(item.get("side") or "")
    if side and not sides_called([side]):
        raise IctusError(f"{where}: side is {side!r}. Give train, val or test.")
    patient = None if item.get("patient") is None else str(item["patient"])
    safe = re.sub(r"[^\w+.-]", "_", name).lstrip(".")[:100] or "_"
    return Entry(file, safe, patient, marks, side=sides_called([side]).get(side))


def _source(item: Mapping[str, Any], name: str, where: str) -> Source:
    signal = item["signal"]
    if isinstance(signal, str | PathLike):
        return read_source(Path(signal))
    if is_raw(signal):
        return from_raw(signal, name)
    if item.get("rate_hz") is None or item.get("channels") is None:
        raise IctusError(f"{where}: an array needs rate_hz and channels. Add them.")
    return array_source(signal, float(item["rate_hz"]), list(map(str, item["channels"])), name)
