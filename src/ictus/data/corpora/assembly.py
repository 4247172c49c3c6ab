"""What the three EDF layouts share: from files, patients and seizures to a corpus."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from ictus.base.cache import content_hash
from ictus.base.errors import IctusError
from ictus.base.hashing import digest
from ictus.data.channels import DOUBLE_BANANA, MissingChannels, Montage, canonical, check_wanted
from ictus.data.folders import commonest, listed, natural_order
from ictus.data.labels.marks import Mark, checked_events
from ictus.data.recording import Corpus, Recording, Side
from ictus.data.settings import DatasetSettings
from ictus.data.signals.edf import EdfReader, reader_of, refuse_without_signals
from ictus.data.signals.edf_header import EdfFile

_NOT_EEG = re.compile(
    r"E[CKOM]G|RESP|STATUS|TRIG|MARK|EVENT|PHOTIC|SPO2|PULSE|TEMP|VNS|CHIN|ERGO|^(HR|[LR]OC|DC\d+)\b"
)


@dataclass(frozen=True)
class Entry:
    """A file, and what its corpus says about it."""

    file: EdfFile
    name: str
    patient: str | None
    marks: Sequence[Mark]
    start_s: float | None = None
    corpus: str | None = None
    side: Side | None = None
    only: Sequence[str] | None = None
    """The channels that may be taken from it, if not all."""

    def may_use(self, channel: str) -> bool:
        return self.only is None or channel in self.only


@dataclass
class Gathered:
    """What a layout finds in a folder."""

    entries: list[Entry]
    oddities: list[str]
    channels: Sequence[str] | None = None
    """The layout's usual ones."""


def header_clock(entries: Sequence[Entry]) -> list[float] | None:
    """Each file's start in seconds, if the headers' dates can put these files in order."""
    starts = [entry.file.start for entry in entries if entry.file.start is not None]
    # Anonymisers give all files one date, and a start shared by two files betrays that.
    if len(set(starts)) < len(entries):
        return None
    return [(start - datetime(1985, 1, 1)).total_seconds() for start in starts]


def with_header_times(entries: Sequence[Entry]) -> list[Entry]:
    """The entries with `start_s` set for each patient whose headers give it."""
    timed = []
    for own in _by_patient(entries):
        clock = header_clock(own)
        timed += [replace(e, start_s=s) for e, s in zip(own, clock, strict=True)] if clock else own
    return timed


def assemble(settings: DatasetSettings, found: Gathered, *, hashed: bool = True) -> Corpus:
    entries, noticed = found.entries, list(found.oddities)
    partial = settings.missing_channels == "allow"
    wanted = settings.channels or found.channels or _choose_channels(entries, settings, noticed)
    channels = check_wanted(wanted)
    checked: list[tuple[Recording, EdfReader]] = []
    lacking: list[MissingChannels] = []
    remarks: dict[str, list[str]] = {}
    for own in _by_patient(entries):
        for entry in sorted(own, key=lambda e: (e.start_s or 0.0, natural_order(e.name))):
            try:
                reader = reader_of(entry.file, channels, partial=partial, only=entry.only)
            except MissingChannels as error:
                lacking.append(error)
                continue
            checked.append((_labelled(reader.recording(channels), entry), reader))
            noticed += entry.file.oddities
            for remark in _remarks(reader, channels):
                remarks.setdefault(remark, []).append(entry.file.path.name)
            if len(checked[-1][0].events) < len(entry.marks):
                noticed.append(f"{entry.file.path.name}: seizures that overlap count as one")
    if lacking and not checked:
        raise lacking[0]
    if lacking and settings.missing_channels == "error":
        raise IctusError(
            f"{len(lacking)} of {len(entries)} recordings cannot give the channels: "
            f"{'; '.join(error.reason for error in lacking[:10])}. Choose other "
            "dataset.channels, or leave these out with dataset.missing_channels=skip."
        )
    # Hashing comes last: on a first load it reads every byte, and no error should wait for it.
    recordings = tuple(
        replace(recording, content=digest(content_hash(reader.file.path), reader.recipes))
        if hashed
        else recording
        for recording, reader in checked
    )
    noticed += [f"{listed(names)}: {remark}" for remark, names in remarks.items()]
    rate_hz = settings.rate_hz or commonest(recording.rate_hz for recording in recordings)
    if not any(recording.events for recording in recordings):
        noticed.append("no recording has a seizure")
    return Corpus(
        name=settings.name,
        recordings=recordings,
        rate_hz=rate_hz,
        oddities=tuple(noticed),
        skipped=tuple(error.reason for error in lacking),
    )


def _by_patient(entries: Sequence[Entry]) -> list[list[Entry]]:
    groups: dict[str, list[Entry]] = {}
    for entry in entries:
        groups.setdefault(entry.patient or "", []).append(entry)
    return [groups[patient] for patient in sorted(groups, key=natural_order)]


def _labelled(recording: Recording, entry: Entry) -> Recording:
    events = checked_events(entry.marks, entry.file.path.name, recording.duration_s)
    return replace(
        recording,
        name=entry.name,
        patient=entry.patient,
        events=events,
        start_s=entry.start_s,
        corpus=entry.corpus,
        side=entry.side,
    )


def _choose_channels(
    entries: Sequence[Entry], settings: DatasetSettings, oddities: list[str]
) -> Sequence[str]:
    """The double banana if it can be had, and otherwise the EEG that every file has."""
    files = [entry.file for entry in entries]
    if settings.missing_channels != "error":
        files = [file for file in files if file.signals] or files
    montages = [Montage(file.labels) for file in files]
    enough = any if settings.missing_channels != "error" else all
    if enough(montage.gives(DOUBLE_BANANA) for montage in montages):
        return DOUBLE_BANANA
    for file in files:
        refuse_without_signals(file)
    if settings.missing_channels == "allow":
        if all(montage.count(DOUBLE_BANANA) >= 2 for montage in montages):
            return DOUBLE_BANANA
        if union := sorted({c for file in files for c in eeg_channels(file)}, key=natural_order):
            return union
    # A referential file can give a bipolar file's channels, but not the other way round.
    offers = dict.fromkeys(tuple(eeg_channels(file)) for file in files)
    distinct = list({montage.labels: montage for montage in montages}.values())
    common = max(
        ([name for name in offer if all(m.recipe(name) for m in distinct)] for offer in offers),
        key=len,
    )
    if not common:
        kinds = {montage.labels: file for file, montage in zip(files, montages, strict=True)}
        shown = [f"{file.path.name} has {listed(labels)}" for labels, file in kinds.items()]
        raise IctusError(
            f"dataset.root: the recordings share no EEG channel ({'; '.join(shown[:4])}). Name "
            "some in dataset.channels; dataset.missing_channels=skip leaves out files without them."
        )
    short = [
        f.path.name for f, m in zip(files, montages, strict=True) if not m.gives(DOUBLE_BANANA)
    ]
    oddities.append(
        f"{listed(short)} cannot give the double banana, so the channels common to all "
        f"recordings are used: {listed(common, 30)}"
    )
    return common


def eeg_channels(file: EdfFile) -> list[str]:
    names = (
        canonical(signal.label)
        for signal in file.signals
        if signal.calibration and (signal.microvolts or not signal.unit)
    )
    return [name for name in dict.fromkeys(names) if name and not _NOT_EEG.search(name)]


def _remarks(reader: EdfReader, channels: Sequence[str]) -> Iterator[str]:
    """What was done to get the channels. Many files share a remark, so it names none."""
    used = [reader.file.signals[index] for index in reader.sources]
    if derived := [c for c, recipe in zip(channels, reader.recipes, strict=True) if recipe[1:]]:
        yield f"derived from other channels: {listed(derived, 3)}"
    if absent := [c for c, recipe in zip(channels, reader.recipes, strict=True) if not recipe]:
        yield f"absent, and read as zeros: {listed(absent, 3)}"
    counts = Counter(map(canonical, reader.file.labels))
    if repeated := [signal.label for signal in used if counts[canonical(signal.label)] > 1]:
        yield f"repeated, so the first is used: {listed(repeated)}"
    if unknown := [f"{s.label} ({s.unit or 'no unit'})" for s in used if not s.microvolts]:
        yield f"taken to be in µV: {listed(unknown, 3)}"
    if slower := [signal.label for signal in used if signal.per_record < reader.per_record]:
        yield f"resampled to the rate of the fastest channel: {listed(slower)}"
