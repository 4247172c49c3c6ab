"""Read the corpora of `pretrain.data`, and keep them clear of the validation and test sets."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ictus.base.errors import IctusError
from ictus.config.pretraining import Unlabelled
from ictus.config.schema import Config
from ictus.data.corpora.unlabelled import load_unlabelled, settings_for
from ictus.data.identity import find_copies
from ictus.data.notes import listed
from ictus.data.patient_names import person_key
from ictus.data.recording import Corpus, Recording
from ictus.data.settings import DatasetSettings
from ictus.data.signals.array import signal_hash
from ictus.features.store import FeatureStore
from ictus.features.windows import Rows, Windows, WindowSettings, cut
from ictus.models.registry import network_info
from ictus.splits.fold import Fold, SplitSettings


@dataclass(frozen=True, eq=False)
class PretrainingCorpus:
    """One unlabelled corpus, cut into windows like the labelled one."""

    name: str
    features: FeatureStore
    copied: NDArray[np.bool_]
    """Which of its windows the labelled corpus has too. There the split decides who sees them."""
    aliases: Mapping[str, frozenset[str]]
    """For a patient who has a copy in the labelled corpus, the names that they have there."""

    def rows_for(self, windows: Windows, fold: Fold, split: SplitSettings) -> Rows:
        """Return the windows that a fold of `windows` may be pretrained on."""
        unlabelled, excluded = self.features.windows, []
        if _keeps_people_apart(windows, split):
            held_out = np.unique(windows.patient[np.append(fold.whole.val.rows, fold.test.rows)])
            people = {person_key(windows.patients[index]) for index in held_out}
            excluded = [index for index, names in self._people().items() if names & people]
        return np.flatnonzero(~np.isin(unlabelled.recording, excluded) & ~self.copied)

    def notes(self, windows: Windows, split: SplitSettings) -> Iterator[str]:
        """Say what is left out of this corpus, and which leak cannot be ruled out."""
        corpus, lead = self.features.windows.corpus, f"pretrain.data: {self.name}:"
        yield from (f"{lead} left out: {reason}" for reason in corpus.skipped)
        if len(copies := np.unique(self.features.windows.recording[self.copied])):
            names = listed([corpus.recordings[index].name for index in copies])
            yield f"{lead} copies of the dataset's signal could leak, and are left out: {names}."
        if not _keeps_people_apart(windows, split):
            return
        people = self._people()
        named = set().union(*people.values())
        if both := [name for name in windows.patients if person_key(name) in named]:
            yield (
                f"{lead} the recordings of {listed(both)} are left out of each fold that tests "
                "or validates on that person, as they would leak."
            )
        if len(people) < len(corpus.recordings):
            yield (
                f"{lead} not every recording's patient is known. If one is a person who is "
                "tested here, the scores are too high. Name them by sub-folders or a table."
            )

    def _people(self) -> dict[int, set[str]]:
        """Return every name of each recording's patient, by the recording's index."""
        recordings = self.features.windows.corpus.recordings
        return {
            index: {person_key(r.patient), *self.aliases.get(r.patient, ())}
            for index, r in enumerate(recordings)
            if r.patient
        }


def _keeps_people_apart(windows: Windows, split: SplitSettings) -> bool:
    return split.keeps_patients_apart(bool(windows.patients))


class PretrainingCorpora:
    """Read each corpus of `pretrain.data` once, for all the trials that share it."""

    def __init__(self, project: Path) -> None:
        self._project = project
        self._held: dict[tuple[str, str], PretrainingCorpus] = {}

    def of(self, config: Config, labelled: FeatureStore) -> tuple[PretrainingCorpus, ...]:
        """Return a config's corpora, with the same windows and features as `labelled`."""
        held = {}
        entries = config.pretrain.data if config.pretrains else ()
        for entry in entries:
            name = entry if isinstance(entry, str) else entry.root or entry.name
            try:
                settings = self._settings(entry, config, labelled)
                key = (settings.model_dump_json(), labelled.key)
                held[key] = self._held.get(key) or _read(name, settings, labelled)
            except IctusError as error:
                raise IctusError(f"pretrain.data: {name} cannot be used. {error}") from error
        self._held = held or self._held
        return tuple(held.values())

    def _settings(self, entry: Unlabelled, config: Config, like: FeatureStore) -> DatasetSettings:
        if isinstance(entry, str):
            entry = settings_for(self._find(entry, config), config.dataset.annotations)
        elif entry.root:
            entry = entry.model_copy(update={"root": str(self._find(entry.root, config))})
        model = config.model
        pooled = network_info(model).any_channels or like.settings.quantiles
        any_will_do = model.per_channel or pooled
        shared: dict[str, object] = {"rate_hz": like.conditioning.rate_hz}
        shared["channels"] = list(like.windows.corpus.channels)
        if "missing_channels" not in entry.model_fields_set:
            shared["missing_channels"] = "allow" if any_will_do else config.dataset.missing_channels
        return entry.model_copy(update=shared)

    def _find(self, path: str, config: Config) -> Path:
        """Look for a path in the project folder, and then in `dataset.root`."""
        project = self._project.absolute()
        starts = (project, project / Path(config.dataset.root or "").expanduser())
        places = [Path(os.path.normpath(start / Path(path).expanduser())) for start in starts]
        return next((place for place in places if place.exists()), places[0])


def _read(name: str, settings: DatasetSettings, like: FeatureStore) -> PretrainingCorpus:
    grid, ours = like.windows.grid, like.windows.corpus
    corpus = _load(settings) if len(ours.channels) == 1 else load_unlabelled(settings)
    if corpus.window_samples not in (None, grid.length) or corpus.bands != ours.bands:
        raise IctusError(f"Its windows differ in shape from those of dataset={ours.name}.")
    if len(ours.channels) not in (1, len(corpus.channels)):
        raise IctusError(
            f"It has {len(corpus.channels)} channels, and the dataset {len(ours.channels)}."
        )
    stride = None if corpus.window_samples else grid.stride
    windows = cut(corpus, like.conditioning, WindowSettings(samples=grid.length, stride=stride))
    copies = find_copies(ours.recordings, corpus.recordings)
    aliases: dict[str, frozenset[str]] = {}
    for original, copy in copies:
        if original.patient and copy.patient:
            known = aliases.get(copy.patient, frozenset())
            aliases[copy.patient] = known | {person_key(original.patient)}
    if (copied := _copied(windows, ours, {copy for _, copy in copies})).all():
        raise IctusError(
            "Every recording in it is a copy of one in the dataset, and would leak from the test "
            "set. Pretraining sees the whole training set anyway."
        )
    features = FeatureStore(windows, like.conditioning, like.settings)
    return PretrainingCorpus(name, features, copied, aliases)


def _load(settings: DatasetSettings) -> Corpus:
    """Load a corpus with the dataset's only channel or, if no recording has it, with all."""
    with suppress(IctusError):
        return load_unlabelled(settings.model_copy(update={"missing_channels": "skip"}))
    every = {"channels": None, "missing_channels": "allow"}
    return load_unlabelled(settings.model_copy(update=every))


def _copied(windows: Windows, ours: Corpus, copies: set[Recording]) -> NDArray[np.bool_]:
    """Return which windows the labelled corpus `ours` has too."""
    theirs = windows.corpus
    if theirs.window_samples and ours.window_samples:  # arrays may be grouped in any way
        rows = set(_row_hashes(ours))
        return np.array([row in rows for row in _row_hashes(theirs)])
    return np.array([recording in copies for recording in theirs.recordings])[windows.recording]


def _row_hashes(corpus: Corpus) -> Iterator[str]:
    length = corpus.window_samples or 1
    for recording in corpus.recordings:
        for start in range(0, recording.samples, length):
            yield signal_hash(recording.read(start, start + length))


def pretraining_notes(
    config: Config, windows: Windows, extras: Sequence[PretrainingCorpus]
) -> Iterator[str]:
    """Yield notes on what is left out of the pretraining corpora, and on possible leaks."""
    for extra in extras:
        yield from extra.notes(windows, config.split)
