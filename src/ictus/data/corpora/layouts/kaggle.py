"""Read the `.mat` clips of the American Epilepsy Society's seizure prediction challenge."""

import re
from collections.abc import Sequence
from dataclasses import replace

from ictus.base.cache import content_hash
from ictus.base.errors import IctusError
from ictus.base.hashing import digest
from ictus.data.channels import MissingChannels
from ictus.data.folders import chosen_patients, commonest, find_files, root_of
from ictus.data.notes import Notes, Topic, listed
from ictus.data.recording import UNLABELLED, Corpus, Recording
from ictus.data.settings import DatasetSettings
from ictus.data.signals.kaggle_clip import Clip, clip_recording, read_clip_header

CLASSES = ("interictal", "preictal")

_NAME = re.compile(r"(.+)_(interictal|preictal|test)_segment_([0-9]+)", re.IGNORECASE)


def load(settings: DatasetSettings) -> Corpus:
    """Read the clips as a corpus, in which the clips of one hour form a group."""
    root = root_of(settings, "the folder that holds Dog_1, Dog_2 and so on")
    names = {p: m for p in find_files(root, (".mat",)) if (m := _NAME.fullmatch(p.stem))}
    if not names:
        raise IctusError(
            f"dataset.root: {root} holds no clips named like Dog_1_preictal_segment_0001.mat. "
            "Unpack the competition's archives there."
        )
    kept = chosen_patients((name[1] for name in names.values()), settings.patients)
    clips = [read_clip_header(path) for path, name in names.items() if name[1] in kept]
    channels = settings.channels or _shared_electrodes(clips, settings)
    recordings: dict[str, Recording] = {}
    skipped, notes = [], Notes()
    unnamed = [path.name for path in find_files(root, (".mat",)) if path not in names]
    notes.add(Topic.UNREAD, "it is not named like a clip, and is not read", unnamed)
    hours: dict[str, tuple[int, int]] = {}
    for clip in clips:
        subject, kind = names[clip.path][1], names[clip.path][2].lower()
        if clip.path.stem in recordings:
            raise IctusError(f"{clip.path} is in {root} twice. Remove one copy.")
        group = None
        if kind != "test" and clip.sequence is None:
            notes.add(Topic.LEAKS, "it has no sequence, so its hour is unknown", clip.path.name)
        elif kind != "test" and clip.sequence is not None:
            hour, previous = hours.get(f"{subject}_{kind}", (1, -1))
            hour += clip.sequence <= previous
            hours[f"{subject}_{kind}"] = (hour, clip.sequence)
            group = f"{subject}_{kind}_hour_{hour:03d}"
        try:
            recording, rows = clip_recording(
                clip, channels, partial=settings.missing_channels == "allow"
            )
        except MissingChannels as error:
            if settings.missing_channels == "error":
                raise
            skipped.append(error.reason)
            continue
        recordings[recording.name] = replace(
            recording,
            patient=subject,
            content=digest(content_hash(clip.path), rows),
            label=CLASSES.index(kind) if kind in CLASSES else UNLABELLED,
            group=group,
        )
    if not recordings:
        raise IctusError(f"No clip has all of dataset.channels: {skipped[0]}. Choose others.")
    return Corpus(
        name="kaggle",
        recordings=tuple(recordings.values()),
        rate_hz=settings.rate_hz or commonest(r.rate_hz for r in recordings.values()),
        classes=CLASSES,
        timed=False,
        notes=tuple(notes),
        skipped=tuple(skipped),
    )


def _shared_electrodes(clips: Sequence[Clip], settings: DatasetSettings) -> list[str]:
    kinds = {frozenset(clip.electrodes): clip for clip in reversed(clips)}
    if len(kinds) > 1 and settings.missing_channels == "allow":
        return sorted(frozenset.union(*kinds))
    if len(kinds) > 1:
        counts = [f"{clip.path.name} has {len(electrodes)}" for electrodes, clip in kinds.items()]
        common = ",".join(sorted(frozenset.intersection(*kinds)))
        raise IctusError(
            f"The clips in {settings.root} differ in their channels: {listed(counts)}. Choose "
            f"subjects with dataset.patients, or what all share with 'dataset.channels=[{common}]'."
        )
    return clips[0].electrodes
