"""Make the examples of label-free pretraining, from a training set and any further corpora."""

import copy
import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus.base.hashing import derive_seed, digest
from ictus.config.schema import Config
from ictus.data.recording import UNLABELLED
from ictus.features.augmentation.augment import Augmenter, AugmentSettings
from ictus.features.extract import Features, Present
from ictus.features.scaling import as_examples
from ictus.features.store import FeatureStore
from ictus.features.windows import Rows
from ictus.splits.fold import Fold, Subset
from ictus.training.datasets import Block, BlockDataset, DescribedBlock
from ictus.trial.data import inputs as labelled
from ictus.trial.data.preparation import PreparedData
from ictus.trial.data.window_fields import count_groups, window_field

_VALIDATION_EXAMPLES = 512  # they only draw a curve: pretraining keeps its last epoch


def uses_no_labels(config: Config) -> bool:
    """Return whether pretraining reads `UnlabelledInputs`, and not the fine-tuning examples."""
    pretrain = config.pretrain
    return bool(
        config.split.labelled < 1 or pretrain.objective or pretrain.data or pretrain.augment
    )


class _Source:
    """Some windows of one corpus, with their labels out of reach."""

    def __init__(
        self,
        store: FeatureStore,
        subset: Subset,
        augment: AugmentSettings,
        reach_s: float,
        alone: bool,
    ) -> None:
        self.store, self.subset, self._augment = store, subset, augment
        self.voters = store.layout.channels if alone else 1
        grid, rate_hz = store.windows.grid, store.windows.corpus.rate_hz
        self._reach = int(min(reach_s * rate_hz / grid.stride, len(subset)))

    @cached_property
    def rows(self) -> Rows:
        return self.subset.rows

    @cached_property
    def _augmenter(self) -> Augmenter:
        blind, windows = copy.copy(self.store), self.store.windows
        hidden = np.broadcast_to(np.int64(UNLABELLED), windows.labels.shape)
        blind.windows = replace(windows, labels=hidden)
        return Augmenter(blind, self.rows, self._augment)

    def read(self, rows: Rows, seed: int) -> Features:
        if self._augment.active:
            return self._augmenter.read(rows, seed)
        distinct, places = np.unique(rows, return_inverse=True)
        return self.store.read(distinct)[places]

    def positives(self, rows: Rows, rng: np.random.Generator) -> Rows:
        """Return for each row a window of the same subset and recording, within reach."""
        windows = self.store.windows
        owner = windows.recording[rows]
        first = np.maximum(rows - self._reach, windows.offsets[owner])
        last = np.minimum(rows + self._reach, windows.offsets[owner + 1] - 1)
        low, high = np.searchsorted(self.rows, first), np.searchsorted(self.rows, last, "right")
        return self.rows[rng.integers(low, high)]

    def stretches(self, rows: Rows) -> Rows:
        """Return the first window of each row's stretch of signal, which is two reaches long."""
        windows = self.store.windows
        return rows - (rows - windows.offsets[windows.recording[rows]]) % (2 * self._reach + 1)


class UnlabelledInputs:
    """A fold's pretraining examples. All values of `split.labelled` share them."""

    def __init__(
        self, config: Config, data: PreparedData, fold: Fold, inputs: labelled.FoldInputs
    ) -> None:
        self._inputs, self._paired = inputs, bool(config.objective and config.objective.paired)
        self._epoch_size = config.pretrain.epoch_size
        how = (config.pretrain.reach_s, data.example_layout(config).channels == 1)
        self._augment = config.pretrain.augment or config.augment
        subsets = [(data.features, fold.whole.train)] + [
            (extra.features, Subset(extra.rows_for(data.windows, fold, config.split)))
            for extra in data.extras
        ]
        self._sources = [
            _Source(*subset, self._augment, *how) for subset in subsets if len(subset[1])
        ]
        self._held_out = _Source(data.features, fold.whole.val, AugmentSettings(), *how)
        self.key = digest(
            inputs.scale_key,
            [(s.store.key, s.subset.key, s.voters) for s in (self._held_out, *self._sources)],
            self._augment,
            (self._paired and config.pretrain.reach_s, self._epoch_size, config.seed),
        )
        self._seed, self._in_order = self.key, config.seeding == "stage"
        if config.seeding == "stage":
            self._seed = digest("pretrain", fold.name, config.seed)
            self.key = digest(self.key, "seeding", fold.name)
        self._corpora = [data.windows, *(extra.features.windows for extra in data.extras)]

    @property
    def subsets(self) -> list[tuple[FeatureStore, Subset]]:
        """The windows that pretraining sees, for each corpus."""
        return [(source.store, source.subset) for source in self._sources]

    @cached_property
    def train(self) -> BlockDataset:
        """The examples to pretrain on."""
        return self._examples(self._sources, self._epoch_size, varies=True)

    @cached_property
    def val(self) -> BlockDataset | None:
        """A fixed sample of the validation set, for the learning curve."""
        if not len(self._held_out.subset):
            return None
        return self._examples([self._held_out], _VALIDATION_EXAMPLES, varies=False)

    def _examples(self, sources: list[_Source], most: int | None, *, varies: bool) -> BlockDataset:
        ends = np.cumsum([len(source.subset) for source in sources])
        total, examples = int(ends[-1]), sum(len(s.subset) * s.voters for s in sources)
        count = min(examples, most or examples)
        windows = math.ceil(total * count / examples)
        row_bytes = max(source.store.row_bytes for source in sources)
        if self._paired:
            row_bytes *= 2
        blocks = min(windows, math.ceil(windows * row_bytes / labelled.BLOCK_BYTES))

        def load(epoch: int, index: int) -> Block:
            seed = derive_seed(self._seed, varies and epoch)
            drawn = np.random.default_rng(seed).choice(total, windows, replace=False)
            drawn = np.array_split(drawn, blocks)[index]
            if varies and self._in_order:  # The batches are then those of the labelled examples.
                drawn = np.sort(drawn)
            owner, parts = np.searchsorted(ends, drawn, "right"), []
            for number in np.unique(owner).tolist():
                rows = sources[number].rows[drawn[owner == number] - ends[number]]
                x, rows = self._read(sources[number], rows, derive_seed(seed, index, number))
                stretch = sources[number].stretches(rows) * len(sources) + number
                parts.append((x, stretch, (sources[number], rows)))
            xs, stretches, origins = zip(*parts, strict=True)

            def read_field(name: str) -> NDArray[Any]:
                return np.concatenate([self._field(s, r, name) for s, r in origins])

            # Each example has the stretch of signal that it comes from in place of a label.
            return DescribedBlock(np.concatenate(xs), np.concatenate(stretches), read_field)

        fresh = varies and (self._paired or self._augment.active or windows < total)
        return BlockDataset(load, count, blocks, fresh=fresh)

    def _field(self, source: _Source, rows: Rows, name: str) -> NDArray[Any]:
        windows = source.store.windows
        earlier = count_groups(self._corpora[: self._corpora.index(windows)])
        return window_field(windows, rows, name, earlier)

    def _read(self, source: _Source, rows: Rows, seed: int) -> Block:
        """Return the examples of some windows, and the window of each example."""

        def view(rows: Rows, seed: int) -> tuple[Features, Present]:
            return as_examples(source.read(rows, seed), self._inputs.scaler, source.voters)

        x, real = view(rows, seed)
        if self._paired:
            positives = source.positives(rows, np.random.default_rng([seed, 1]))
            other, also_real = view(positives, derive_seed(seed))
            x, real = np.concatenate([x, other], 1), real & also_real
        rows = np.repeat(rows, source.voters)
        return (x, rows) if real.all() else (x[real], rows[real])
