"""Make a config's windows, features and folds, each once for all the trials that share it."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.base.hashing import digest
from ictus.config.plan import Plan
from ictus.config.schema import Config
from ictus.data.conditioning import Conditioning
from ictus.data.corpora.loading import load_corpus
from ictus.data.recording import Corpus
from ictus.data.settings import EMBEDDED, DatasetSettings
from ictus.features.extract import Layout
from ictus.features.store import FeatureStore
from ictus.features.windows import Windows, cut
from ictus.splits.copies import separated_copies
from ictus.splits.fold import Split, SplitSettings
from ictus.splits.protocols import make_split
from ictus.trial.data.feature_settings import features_for
from ictus.trial.data.pretraining_corpora import PretrainingCorpora, PretrainingCorpus
from ictus.trial.data.stored_labels import corpus_as_stored, labels_path

_FILTERS = {"rate_hz", "bandpass_hz", "notch_hz"}
"""A search may vary these keys, and still has the launch's labels."""


@dataclass(frozen=True, eq=False)
class PreparedData:
    """A config's windows, features and folds, with any further corpora for pretraining."""

    windows: Windows
    features: FeatureStore
    split: Split
    extras: tuple[PretrainingCorpus, ...] = ()
    copies: str = ""
    """Names the test recordings whose samples are also trained on, under `dataset.copies=allow`."""

    @property
    def corpus(self) -> Corpus:
        """The corpus that the windows were cut from."""
        return self.windows.corpus

    def example_layout(self, config: Config) -> Layout:
        """Return the layout of one example, which holds one channel or all of them."""
        layout = self.features.layout
        return layout.model_copy(update={"channels": 1}) if config.model.per_channel else layout

    def voters(self, config: Config) -> int:
        """Return how many examples vote on a window: one for each channel, or a single one."""
        return self.features.layout.channels if config.model.per_channel else 1

    def scores_events(self, config: Config) -> bool:
        """Return whether event metrics apply. They need whole recordings with timed seizures."""
        return (
            self.windows.continuous and not config.split.leaky and not config.decision.per_recording
        )

    @property
    def split_key(self) -> str:
        """A hash that is equal for launches that test on the same windows of the same data."""
        tests = [fold.test.key for fold in self.split.folds]
        return digest(self.corpus.fingerprint, self.windows.grid, tests)


class DataPreparer:
    """Loads and caches the data that configs ask for. Relative paths start at `project`."""

    def __init__(self, project: Path) -> None:
        self.project = project
        self._stored: dict[str, Path] = {}
        self._today = lru_cache(2)(self._load)
        self._corpus = lru_cache(2)(self._load_as_stored)
        self._windows = lru_cache(4)(cut)
        self._features = lru_cache(8)(FeatureStore)
        self._split = lru_cache(8)(make_split)
        self._copies = lru_cache(8)(self._separated_copies)
        self._extras = PretrainingCorpora(project)

    def use_stored_labels(
        self, folder: Path, plan: Plan, stored: Plan | None = None
    ) -> "DataPreparer":
        """Give the plan's corpora the labels that the launch in `folder` began with.

        `stored` is that launch's own plan, where `plan` is a resume's and may name moved data.
        """
        for point, before in zip(plan.points, (stored or plan).points, strict=False):
            if (path := labels_path(folder, before.fingerprint)).exists():
                dataset = DatasetSettings.model_validate(point.config["dataset"])
                self._stored[dataset.model_dump_json(exclude=_FILTERS)] = path
        return self

    def corpus(self, dataset: DatasetSettings) -> Corpus:
        """Return the corpus, with the launch's stored labels if there are any."""
        stored = self._stored.get(dataset.model_dump_json(exclude=_FILTERS))
        return self._corpus(dataset.model_dump_json(), stored)

    def todays_corpus(self, dataset: DatasetSettings) -> Corpus | IctusError:
        """Return the corpus as its files read today, or the reason why they are refused."""
        try:
            return self._today(dataset.model_dump_json())
        except IctusError as error:
            return error

    def located(self, dataset: DatasetSettings) -> DatasetSettings:
        """Return the settings with their paths resolved from the project folder."""
        root = dataset.root and self._located(dataset.root)
        sources = [self._located(source) for source in dataset.label_sources] or None
        return dataset.model_copy(update={"root": root, "annotations": sources})

    def prepare(self, config: Config) -> PreparedData:
        """Return a config's data.

        Refuse a split that puts copies of a signal in training and test.
        """
        corpus = self.corpus(config.dataset)
        conditioning = Conditioning(
            rate_hz=corpus.rate_hz,
            bandpass_hz=config.dataset.bandpass_hz,
            notch_hz=config.dataset.notch_hz,
        )
        windows = self._windows(corpus, conditioning, config.window)
        features = self._features(windows, conditioning, features_for(config, corpus))
        split = self._split(windows, config.split)
        copies = "" if config.split.leaky else self._copies(windows, config.split)
        if copies and config.dataset.copies != "allow":
            fix = "Remove one of each pair"
            if config.dataset.copies == "error":
                fix += ", or set dataset.copies=join to keep copies and their patients together"
            raise IctusError(f"split={config.split.name} leaks into a test set: {copies}. {fix}.")
        return PreparedData(windows, features, split, self._extras.of(config, features), copies)

    def _separated_copies(self, windows: Windows, settings: SplitSettings) -> str:
        return separated_copies(windows, self._split(windows, settings))

    def _load(self, text: str) -> Corpus:
        return load_corpus(self.located(DatasetSettings.model_validate_json(text)))

    def _load_as_stored(self, text: str, stored: Path | None) -> Corpus:
        if stored is None:
            return self._today(text)
        dataset = DatasetSettings.model_validate_json(text)
        return corpus_as_stored(stored, self.located(dataset), self.todays_corpus(dataset))

    def _located(self, path: str) -> str:
        # A table that is not there may still be found by the reader, beside the recordings.
        found = path not in EMBEDDED and (self.project / path).exists()
        return str(self.project / path) if found else path
