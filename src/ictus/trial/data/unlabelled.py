"""What pretraining sees when it may use no label: a whole training side, and further corpora."""

import copy
import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ictus.base.hashing import derive_seed, digest
from ictus.config.schema import Config
from ictus.data.recording import UNLABELLED
from ictus.features.augment import Augmenter, AugmentSettings
from ictus.features.extract import Features, Present
from ictus.features.scaling import as_examples
from ictus.features.store import FeatureStore
from ictus.features.windows import Rows
from ictus.splits.fold import Fold, Subset
from ictus.training.datasets import Block, BlockDataset
from ictus.trial.data import inputs as labelled
from ictus.trial.data.preparation import PreparedData

_VALIDATION_EXAMPLES = 512  # they only draw a curve: pretraining keeps its last epoch


def uses_no_labels(config: Config) -> bool:
    """Otherwise a dense network is pretrained on the very examples that it is fine-tuned on."""
    pretrain = config.pretrain
    return bool(
        config.split.labelled < 1 or pretrain.objective or pretrain.data or pretrain.augment
    )


class _Source:
    """Some windows of one corpus, with their labels out of reach."""

    def __init__(
        self,
        store: FeatureStore,
        side: Subset,
        augment: AugmentSettings,
        reach_s: float,
        alone: bool,
    ) -> None:
        self.store, self.side, self._augment = store, side, augment
        self.voters = store.layout.channels if alone else 1
        grid, rate_hz = store.windows.grid, store.windows.corpus.rate_hz
        self._reach = int(min(reach_s * rate_hz / grid.stride, len(side)))

    @cached_property
    def rows(self) -> Rows:
        return self.side.rows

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

    def partners(self, rows: Rows, rng: np.random.Generator) -> Rows:
        """For each, a window of the same side and recording, within reach."""
        windows = self.store.windows
        owner = windows.recording[rows]
        first = np.maximum(rows - self._reach, windows.offsets[owner])
        last = np.minimum(rows + self._reach, windows.offsets[owner + 1] - 1)
        low, high = np.searchsorted(self.rows, first), np.searchsorted(self.rows, last, "right")
        return self.rows[rng.integers(low, high)]

    def stretches(self, rows: Rows) -> Rows:
        """For each, the first window of its stretch of signal, which is two reaches long."""
        windows = self.store.windows
        return rows - (rows - windows.offsets[windows.recording[rows]]) % (2 * self._reach + 1)


class Unlabelled:
    """Nothing here depends on `split.labelled`, so all its shares have one pretraining."""

    def __init__(
        self, config: Config, data: PreparedData, fold: Fold, inputs: labelled.FoldInputs
    ) -> None:
        self._inputs, self._paired = inputs, bool(config.objective and config.objective.paired)
        self._epoch_size = config.pretrain.epoch_size
        how = (config.pretrain.reach_s, data.example_layout(config).channels == 1)
        self._augment = config.pretrain.augment or config.augment
        sides = [(data.features, fold.whole.train)] + [
            (extra.features, Subset(extra.rows_for(data.windows, fold, config.split)))
            for extra in data.extras
        ]
        self._sources = [_Source(*side, self._augment, *how) for side in sides if len(side[1])]
        self._held_out = _Source(data.features, fold.whole.val, AugmentSettings(), *how)
        self.key = digest(
            inputs.scale_key,
            [(s.store.key, s.side.key, s.voters) for s in (self._held_out, *self._sources)],
            self._augment,
            (self._paired and config.pretrain.reach_s, self._epoch_size, config.seed),
        )

    @property
    def met(self) -> list[tuple[FeatureStore, Subset]]:
        return [(source.store, source.side) for source in self._sources]

    @cached_property
    def train(self) -> BlockDataset:
        return self._examples(self._sources, self._epoch_size, varies=True)

    @cached_property
    def val(self) -> BlockDataset | None:
        if not len(self._held_out.side):
            return None
        return self._examples([self._held_out], _VALIDATION_EXAMPLES, varies=False)

    def _examples(self, sources: list[_Source], most: int | None, *, varies: bool) -> BlockDataset:
        ends = np.cumsum([len(source.side) for source in sources])
        total, examples = int(ends[-1]), sum(len(s.side) * s.voters for s in sources)
        count = min(examples, most or examples)
        windows = math.ceil(total * count / examples)
        row_bytes = max(source.store.row_bytes for source in sources) * (1 + self._paired)
        blocks = min(windows, math.ceil(windows * row_bytes / labelled.BLOCK_BYTES))

        def load(epoch: int, index: int) -> Block:
            seed = derive_seed(self.key, varies and epoch)
            drawn = np.random.default_rng(seed).choice(total, windows, replace=False)
            drawn = np.array_split(drawn, blocks)[index]
            owner, parts = np.searchsorted(ends, drawn, "right"), []
            for number in np.unique(owner).tolist():
                rows = sources[number].rows[drawn[owner == number] - ends[number]]
                x, stretch = self._read(sources[number], rows, derive_seed(seed, index, number))
                parts.append((x, stretch * len(sources) + number))
            xs, stretches = zip(*parts, strict=True)
            return np.concatenate(xs), np.concatenate(stretches)

        fresh = varies and (self._paired or self._augment.active or windows < total)
        return BlockDataset(load, count, blocks, fresh=fresh)

    def _read(self, source: _Source, rows: Rows, seed: int) -> Block:
        """Examples, each with the stretch of signal that it comes from in place of a label."""

        def view(rows: Rows, seed: int) -> tuple[Features, Present]:
            return as_examples(source.read(rows, seed), self._inputs.scaler, source.voters)

        x, real = view(rows, seed)
        if self._paired:
            partners = source.partners(rows, np.random.default_rng([seed, 1]))
            other, also_real = view(partners, derive_seed(seed))
            x, real = np.concatenate([x, other], 1), real & also_real
        stretch = np.repeat(source.stretches(rows), source.voters)
        return (x, stretch) if real.all() else (x[real], stretch[real])
