"""Read a corpus through the user's function, which `dataset._target_` names."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ictus.base.errors import IctusError
from ictus.data.corpora.assembly import assemble
from ictus.data.corpora.clocks import with_header_times
from ictus.data.corpora.entries import Entry, Gathered
from ictus.data.folders import chosen_patients
from ictus.data.labels.marks import Mark
from ictus.data.notes import Notes, listed
from ictus.data.patient_names import one_name_each
from ictus.data.recording import Corpus
from ictus.data.settings import DatasetSettings
from ictus.data.signals.array import array_source
from ictus.data.signals.opening import read_source
from ictus.data.signals.source import Source
from ictus.data.signals.via_mne.source import from_raw, is_raw
from ictus.data.subsets import subsets_called
from ictus.plugins.targets import (
    Injectables,
    arguments_for,
    failing_as,
    parameters_of,
    refusing,
    resolve,
    seeded,
)

_KEYS = ("name", "signal", "rate_hz", "channels", "patient", "seizures", "side")


def load(settings: DatasetSettings) -> Corpus:
    """Call the function, and check the recordings that it yields."""
    if not settings.target:
        raise IctusError("dataset=custom needs dataset._target_, such as my_corpus.read.")
    entries = _entries(settings.target, settings)
    if settings.bad_channels == "use":
        entries = [replace(entry, file=entry.file.with_bad_channels()) for entry in entries]
    if not entries:
        raise IctusError(f"dataset._target_={settings.target} gave no recording.")
    people = one_name_each(entry.patient for entry in entries if entry.patient)
    entries = [replace(entry, patient=people.get(entry.patient or "")) for entry in entries]
    kept = chosen_patients((entry.patient for entry in entries), settings.patients)
    entries = [entry for entry in entries if entry.patient in kept]
    notes = Notes(strict=settings.strict)
    return assemble(settings, Gathered(with_header_times(entries, notes), notes))


def _entries(target: str, settings: DatasetSettings) -> list[Entry]:
    root = Path(settings.root).expanduser() if settings.root else None
    what = f"dataset._target_={target}"
    with refusing(), seeded(0):
        reader = resolve("dataset", target)
        with failing_as(f"{what} failed"):
            # The root goes to the first parameter, unless one of the user's keys does.
            first = next(iter(parameters_of(reader)[0].values()), None)
            positional = []
            if first and first.name not in settings.arguments and first.kind < first.KEYWORD_ONLY:
                positional = [root] if root or first.default is first.empty else []
                injectables: Injectables = {}
            else:
                injectables = {("root",): lambda: root}
            keys = arguments_for(
                "dataset", target, settings.arguments, injectables, len(positional)
            )
            items = reader(*positional, **keys)
            if isinstance(items, Mapping) or not isinstance(items, Iterable):
                raise IctusError(
                    f"{what} returned a {type(items).__name__}. Yield a dict for each recording."
                )
            # Each is taken at once, since a reader may fill one buffer again and again.
            return [
                _entry(item, f"{what}, recording {n}", n, settings.strict)
                for n, item in enumerate(items, 1)
            ]


def _entry(item: Any, where: str, number: int, recover: bool) -> Entry:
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
        if seizures is None:
            seizures = ()
        marks = [Mark(float(at), float(at) + float(length), where) for at, length in seizures]
        file = _source(item, name, where, recover)
    except (TypeError, ValueError) as error:
        raise IctusError(
            f"{where}: {error}. seizures holds pairs of onset and duration in seconds, rate_hz is "
            "a number, and channels holds names."
        ) from error
    if not item.get("name") and isinstance(item["signal"], str | PathLike):
        name = file.name
    subset = str(item.get("side") or "")
    if subset and not subsets_called([subset]):
        raise IctusError(f"{where}: side is {subset!r}. Give train, val or test.")
    patient = None if item.get("patient") is None else str(item["patient"])
    safe = re.sub(r"[^\w+.-]", "_", name).lstrip(".")[:100] or "_"
    return Entry(file, safe, patient, marks, subset=subsets_called([subset]).get(subset))


def _source(item: Mapping[str, Any], name: str, where: str, recover: bool) -> Source:
    signal = item["signal"]
    if isinstance(signal, str | PathLike):
        return read_source(Path(signal), recover=recover)
    if is_raw(signal):
        return from_raw(signal, name, recover=recover)
    if item.get("rate_hz") is None or item.get("channels") is None:
        raise IctusError(f"{where}: an array needs rate_hz and channels. Add them.")
    return array_source(
        np.array(signal), float(item["rate_hz"]), list(map(str, item["channels"])), name
    )
