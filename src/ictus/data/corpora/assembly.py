"""What the layouts of signal files share: from files, patients and seizures to a corpus."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ictus.base.errors import IctusError
from ictus.base.hashing import digest
from ictus.data.channels import MissingChannels, Recipe, check_wanted
from ictus.data.corpora.default_channels import default_channels
from ictus.data.corpora.entries import Entry, Gathered, by_patient, leave_out
from ictus.data.folders import commonest, listed, natural_order
from ictus.data.labels.marks import checked_events
from ictus.data.recording import Corpus, Event, Recording
from ictus.data.settings import DatasetSettings
from ictus.data.signals.source import BrokenFile

FALSE_START_S = 1.0
"""A file shorter than this has no say in the choice of channels."""
_LONG_SEIZURE_S = 1800


def assemble(settings: DatasetSettings, found: Gathered, *, hashed: bool = True) -> Corpus:
    entries, noticed, skipped = found.entries, list(found.oddities), list(found.skipped)
    if not entries:
        raise IctusError(f"No recording can be read. {' '.join(skipped[:3])}")
    missing = settings.missing_channels
    missing = "allow" if found.partial and missing == "error" else missing
    files = [entry.file for entry in entries if entry.file.duration_s >= FALSE_START_S]
    files = files or [entry.file for entry in entries]
    wanted = settings.channels or found.channels or default_channels(files, missing, noticed)
    channels = check_wanted(wanted, literal=any(file.montage.literal for file in files))
    checked: list[tuple[Entry, tuple[Recipe, ...], list[Recording]]] = []
    lacking: list[MissingChannels] = []
    broken: list[BrokenFile] = []
    remarks: dict[str, list[str]] = {}
    for own in by_patient(entries):
        for entry in sorted(own, key=lambda e: (e.start_s or 0.0, natural_order(e.name))):
            file = entry.file
            try:
                recipes = file.recipes(channels, partial=missing == "allow", only=entry.only)
            except MissingChannels as error:
                if file.duration_s < FALSE_START_S <= files[0].duration_s:
                    skipped.append(f"{error.reason}, and lasts only {file.duration_s:g} s")
                else:
                    lacking.append(error)
                continue
            except BrokenFile as error:
                broken.append(error)
                continue
            checked.append((entry, recipes, _labelled(entry, file.recordings(channels, recipes))))
            noticed += file.oddities
            for remark in (*file.remarks(channels, recipes), *_remarks(entry, checked[-1][2])):
                remarks.setdefault(remark, []).append(file.path.name)
    if not checked:
        raise (*lacking, *broken)[0]
    if lacking and missing == "error":
        raise IctusError(
            f"{len(lacking)} of {len(entries)} recordings cannot give the channels: "
            f"{'; '.join(error.reason for error in lacking[:10])}. Choose other "
            "dataset.channels, or leave these out with dataset.missing_channels=skip."
        )
    skipped += [*(leave_out(error, settings) for error in broken), *(e.reason for e in lacking)]
    # Hashing comes last: on a first load it reads every byte, and no error should wait for it.
    recordings = tuple(
        replace(recording, content=_content(entry, recipes, recording) if hashed else "")
        for entry, recipes, own_recordings in checked
        for recording in own_recordings
    )
    _refuse_one_name_twice(recordings)
    noticed += [f"{listed(names)}: {remark}" for remark, names in remarks.items()]
    if not any(recording.events for recording in recordings):
        noticed.append("no recording has a seizure")
    return Corpus(
        name=settings.name,
        recordings=recordings,
        rate_hz=settings.rate_hz or commonest(own[0].rate_hz for _, _, own in checked),
        oddities=tuple(noticed),
        skipped=tuple(skipped),
    )


def _content(entry: Entry, recipes: tuple[Recipe, ...], recording: Recording) -> str:
    stretch = [recording.offset_s] if recording.whole else []
    return digest(entry.file.content(), recipes, *stretch)


def _labelled(entry: Entry, stretches: Sequence[Recording]) -> list[Recording]:
    last, name = stretches[-1], entry.file.path.name
    events = checked_events(entry.marks, name, last.offset_s + last.duration_s)
    stretches = [
        replace(s, patient=entry.patient, corpus=entry.corpus, subset=entry.subset)
        for s in stretches
    ]
    if len(stretches) == 1:
        return [replace(stretches[0], name=entry.name, events=events, start_s=entry.start_s)]
    for mark in entry.marks:
        if not any(_within(s, [Event(mark.onset_s, mark.end_s - mark.onset_s)]) for s in stretches):
            raise IctusError(
                f"{mark.where}: the seizure at {mark.onset_s:.10g} s lies in a gap of {name}. "
                "Count its times on the file's own clock, with the gaps."
            )
    return [
        replace(
            stretch,
            name=f"{entry.name}_part{number}",
            events=_within(stretch, events),
            start_s=None if entry.start_s is None else entry.start_s + stretch.offset_s,
            group=entry.name,
            whole=entry.name,
        )
        for number, stretch in enumerate(stretches, 1)
    ]


def _within(stretch: Recording, events: Sequence[Event]) -> tuple[Event, ...]:
    spans = (
        (
            max(0.0, e.onset_s - stretch.offset_s),
            min(stretch.duration_s, e.end_s - stretch.offset_s),
        )
        for e in events
    )
    return tuple(Event(round(a, 6), round(b - a, 6)) for a, b in spans if b - a > 1e-6)


def _remarks(entry: Entry, recordings: Sequence[Recording]) -> Iterator[str]:
    events = [event for recording in recordings for event in recording.events]
    if len(events) < len(entry.marks):
        yield "seizures that overlap count as one"
    if len(events) > len(entry.marks):
        yield "a seizure that spans a gap counts once on each side of it"
    if any(mark.end_s - mark.onset_s < 1 for mark in entry.marks):
        yield "a seizure lasts less than 1 s; check the unit of its times"
    if any(mark.end_s - mark.onset_s > _LONG_SEIZURE_S for mark in entry.marks):
        yield f"a seizure lasts over {_LONG_SEIZURE_S // 60} minutes; check its label and times"
    if entry.file.duration_s < FALSE_START_S:
        yield f"shorter than {FALSE_START_S:g} s, so too short for most windows"


def _refuse_one_name_twice(recordings: Sequence[Recording]) -> None:
    owners: dict[str, Recording] = {}
    for recording in recordings:
        if owners.setdefault(recording.name.casefold(), recording) is not recording:
            raise IctusError(f"Two recordings would both be called {recording.name}. Rename one.")
