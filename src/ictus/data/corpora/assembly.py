"""Turn the files, patients and seizures that a layout gathered into a checked corpus."""

import os
from collections.abc import Sequence
from dataclasses import astuple, replace
from pathlib import Path

from ictus.base.cache import content_hash
from ictus.base.errors import IctusError
from ictus.base.hashing import digest
from ictus.data.channels import MissingChannels, Recipe, check_wanted
from ictus.data.corpora.default_channels import default_channels
from ictus.data.corpora.entries import Entry, Gathered, by_patient, leave_out
from ictus.data.folders import commonest, natural_order
from ictus.data.labels.marks import checked_events
from ictus.data.notes import Notes, Topic
from ictus.data.recording import Corpus, Event, Recording
from ictus.data.resolved import ResolvedFile, ResolvedLabels
from ictus.data.settings import DatasetSettings
from ictus.data.signals.source import BrokenFile

FALSE_START_S = 1.0
"""A file shorter than this has no say in the choice of channels."""
_LONG_SEIZURE_S = 1800


def assemble(settings: DatasetSettings, found: Gathered, *, hashed: bool = True) -> Corpus:
    """Choose the channels, check the seizures, and cut each file into recordings at its gaps.

    Unless `hashed`, the files' contents are not read, and the result serves only as a check.
    """
    entries, notes, skipped = found.entries, Notes(), list(found.skipped)
    notes += found.notes
    if not entries:
        raise IctusError(f"No recording can be read. {' '.join(skipped[:3])}")
    missing = settings.missing_channels
    missing = "allow" if found.partial and missing == "error" else missing
    files = [entry.file for entry in entries if entry.file.duration_s >= FALSE_START_S]
    files = files or [entry.file for entry in entries]
    wanted = settings.channels or found.channels or default_channels(files, missing, notes)
    channels = check_wanted(wanted, literal=any(file.montage.literal for file in files))
    checked: list[tuple[Entry, tuple[Recipe, ...], list[Recording]]] = []
    lacking: list[MissingChannels] = []
    broken: list[BrokenFile] = []
    for of_patient in by_patient(entries):
        for entry in sorted(of_patient, key=lambda e: (e.start_s or 0.0, natural_order(e.name))):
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
            notes += [*file.notes, *file.channel_notes(channels, recipes)]
            _note_odd_seizures(entry, checked[-1][2], notes)
    if not checked:
        raise lacking[0] if lacking else broken[0]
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
        for entry, recipes, stretches in checked
        for recording in stretches
    )
    _refuse_one_name_twice(recordings)
    if not any(recording.events for recording in recordings):
        notes.add(Topic.LABELS, "no recording has a seizure")
    resolved = None
    if hashed and found.root:
        resolved = ResolvedLabels(
            channels=list(channels),
            partial=missing == "allow",
            files=[_resolved(entry, found.root) for entry, _, _ in checked],
            label_files={
                os.path.relpath(p, found.root): content_hash(p) for p in found.label_files
            },
        )
    return Corpus(
        name=settings.name,
        recordings=recordings,
        rate_hz=settings.rate_hz or commonest(parts[0].rate_hz for _, _, parts in checked),
        notes=tuple(notes),
        resolved=resolved,
        skipped=tuple(skipped),
    )


def _resolved(entry: Entry, root: Path) -> ResolvedFile:
    leads = entry.file.leads
    return ResolvedFile(
        path=os.path.relpath(entry.file.path, root),
        name=entry.name,
        patient=entry.patient,
        seizures=[(mark.onset_s, mark.end_s) for mark in entry.marks],
        start_s=entry.start_s,
        subset=entry.subset,
        corpus=entry.corpus,
        only=None if entry.only is None else list(entry.only),
        bad_leads=[index for index, lead in enumerate(leads) if lead.bad],
        depth_leads=[index for index, lead in enumerate(leads) if lead.kind == "depth"],
        other_leads=[index for index, lead in enumerate(leads) if lead.kind == "other"],
        stretches=[astuple(stretch) for stretch in entry.file.stretches],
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
    if len(stretches) == 1 and not last.offset_s:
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
            start_s=None
            if entry.start_s is None
            else entry.start_s + part.offset_s + part.paused_s,
            group=entry.name,
            whole=entry.name,
        )
        for number, (stretch, part) in enumerate(
            zip(stretches, entry.file.stretches, strict=True), 1
        )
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


def _note_odd_seizures(entry: Entry, recordings: Sequence[Recording], notes: Notes) -> None:
    count = sum(len(recording.events) for recording in recordings)
    lengths_s = [mark.end_s - mark.onset_s for mark in entry.marks]
    minutes = _LONG_SEIZURE_S // 60
    checks = {
        "seizures that overlap count as one": count < len(lengths_s),
        "a seizure that spans a gap counts once on each side of it": count > len(lengths_s),
        "a seizure lasts less than 1 s; check the unit of its times": min(lengths_s, default=1) < 1,
        f"a seizure lasts over {minutes} minutes; check its label and times": (
            max(lengths_s, default=0) > _LONG_SEIZURE_S
        ),
    }
    for text, holds in checks.items():
        if holds:
            notes.add(Topic.LABELS, text, entry.file.path.name)
    if entry.file.duration_s < FALSE_START_S:
        text = f"shorter than {FALSE_START_S:g} s, so too short for most windows"
        notes.add(Topic.SIGNAL, text, entry.file.path.name)


def _refuse_one_name_twice(recordings: Sequence[Recording]) -> None:
    owners: dict[str, Recording] = {}
    for recording in recordings:
        if owners.setdefault(recording.name.casefold(), recording) is not recording:
            raise IctusError(f"Two recordings would both be called {recording.name}. Rename one.")
