"""One fold's windows as scaled, balanced examples for training."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from ictus.base.hashing import derive_seed, digest
from ictus.config.schema import Config
from ictus.features.augment import Augmenter
from ictus.features.extract import Features
from ictus.features.moments import fit_by_recording
from ictus.features.scaling import Scaler, as_examples, fit_scaler
from ictus.features.windows import Rows
from ictus.plugins.fingerprint import targets_in
from ictus.splits import balance
from ictus.splits.fold import Fold, Subset
from ictus.splits.redraw import Redraw, echoes
from ictus.splits.sample import sample_background
from ictus.training.datasets import Block, BlockDataset, HardNegativeDataset, Losses
from ictus.trial.data.preparation import PreparedData
from ictus.trial.stages import Stages, stage_key

BLOCK_BYTES = 128 << 20
"""A side larger than this streams from the cache in blocks, drawn anew each epoch."""


class FoldInputs:
    """Handed a fold's training and validation sides only: the test side stays out of reach."""

    def __init__(
        self, config: Config, data: PreparedData, fold: Fold, stages: Stages, given: Scaler | None
    ) -> None:
        self._features, self._labels, self._stages = data.features, data.windows.labels, stages
        self._train, self._val, self._given = fold.train, fold.val, given
        self._scaling, self._balance = config.scaler, config.balance
        self._voters, self._classes = data.voters(config), len(data.windows.classes)
        source = {k: v.tolist() for k, v in asdict(given).items()} if given else None
        self._scaled = fold.whole.train  # scaling needs no labels
        self.scale_key = stage_key(
            "scale", data.features.key, self._scaled.key, config.scaler, source
        )
        self.key = digest(self.scale_key, config.window, fold.val.key, config.balance, self._voters)
        if fold.unthinned:
            self.key = digest(self.key, fold.train.key)
        self._augment = config.augment
        self._fresh = config.augment.active or config.balance.name == "redraw"
        if self._fresh:
            self.key = digest(self.key, config.augment, config.seed)
        self._threadsafe = not any(targets_in([config.augment.plain(), config.features.plain()]))
        # The keys below count only where they change something, and never change what is drawn.
        self._draws, self._positive = self.key, data.corpus.positive
        self._val_windows = self._sample_size(config.val_size)
        if self._val_windows:
            self.key = digest(self.key, "val_size", self._val_windows)
        self._spares_reading = bool(config.val_size)
        limited = config.pretrain.epoch_size or config.finetune.epoch_size
        self._shortens = bool(self._spares_reading and limited and self._training_size[1] > 1)
        if self._shortens:
            self.key = digest(self.key, "epoch_size")

    @cached_property
    def scaler(self) -> Scaler:
        if self._stages.about(self.scale_key) is None:
            fitted = self._given or self._fit_scaler()
            self._stages.write(self.scale_key, {}, asdict(fitted))
        return Scaler(**self._stages.read(self.scale_key)[1])

    @cached_property
    def train(self) -> BlockDataset:
        return self._training_side(mined=False)

    def supervised(self) -> BlockDataset:
        """The training side for one classifier, which may have its own hard windows."""
        if self._balance.name != "redraw" or not self._balance.hard:
            return self.train
        return self._training_side(mined=True)

    @cached_property
    def val(self) -> BlockDataset | None:
        """What is checked between epochs. Decisions are made on the whole side's scores."""
        if not len(self._val):
            return None
        side, weights = self._val, None
        if self._val_windows:
            rows, seed = side.rows, derive_seed("val", side.key)
            kept, weights = sample_background(
                self._labels[rows], self._positive, self._val_windows, seed
            )
            side = Subset(rows[kept])
        blocks = self._blocks(len(side))
        examples = BlockDataset(
            lambda _, index: self._read(np.array_split(side.rows, blocks)[index]),
            len(side) * self._voters,
            blocks,
            weights=weights,
        )
        examples.threadsafe = self._threadsafe
        return examples

    @cached_property
    def class_weights(self) -> NDArray[np.float32] | None:
        if self._balance.name != "weights":
            return None
        return balance.class_weights(self._labels[self._train.rows], self._classes)

    @cached_property
    def _redraw(self) -> Redraw:
        return Redraw(self._features.windows, self._train.rows, self._balance)

    @cached_property
    def _augmenter(self) -> Augmenter:
        return Augmenter(self._features, self._train.rows, self._augment)

    @cached_property
    def _training_size(self) -> tuple[int, int]:
        """Examples in an epoch, and the blocks that they come in."""
        redrawn = self._balance.name == "redraw"
        count = self._redraw.count if redrawn else len(self._fixed_rows())
        return count * self._voters, self._blocks(count)

    def _fit_scaler(self) -> Scaler:
        rows = self._scaled.rows
        if self._spares_reading and self._blocks(len(rows)) > 1:
            return fit_by_recording(self._features, rows, self._scaling)
        return fit_scaler(self._features.batches(rows), self._scaling)

    def _sample_size(self, examples: int | None) -> int | None:
        """How many windows without a seizure are validated on; None if all are."""
        if not examples or len(self._val) * self._voters <= examples:
            return None
        size = math.ceil(examples / self._voters)
        return size if (self._labels[self._val.rows] != self._positive).sum() > size else None

    def _training_side(self, size: int | None = None, *, mined: bool) -> BlockDataset:
        windows = math.ceil(size / self._voters) if size else None
        shape = (windows * self._voters, self._blocks(windows)) if windows else self._training_size
        load = partial(self._training_block, windows, shape[1])
        if mined:
            side: BlockDataset = HardNegativeDataset(load, self._hardest, *shape)
        else:
            side = BlockDataset(load, *shape, fresh=self._fresh or bool(size))
        side.threadsafe = self._threadsafe
        if self._shortens and not size:
            side.shorten = partial(self._training_side, mined=mined)
        return side

    def _training_block(
        self, windows: int | None, blocks: int, epoch: int, index: int, hard: Sequence[int] = ()
    ) -> Block:
        """One of `blocks` parts of an epoch, which may be limited to so many `windows`."""
        seed, redrawn = derive_seed(self._draws, epoch), self._balance.name == "redraw"
        rows = self._redraw.draw(seed, hard) if redrawn else self._fixed_rows()
        if windows and self._balance.name == "smote":  # which needs the rare windows to draw on
            rows = rows[sample_background(self._labels[rows], self._positive, windows, seed)[0]]
        elif windows:
            rows = np.random.default_rng(seed).choice(rows, min(windows, len(rows)), replace=False)
        if blocks > 1 and not redrawn:
            rows = np.random.default_rng(seed).permutation(rows)
        rows = np.sort(np.array_split(rows, blocks)[index])
        seed = derive_seed(self._draws, epoch, index)
        x, y = self._read(rows, self._augmented(rows, seed) if self._augment.active else None)
        if self._balance.name == "smote":
            return balance.smote(x, y, self._balance.ratio, seed)
        return x, y

    def _augmented(self, rows: Rows, seed: int) -> Features:
        made, which = echoes(rows, self._balance.echo)
        features = self._augmenter.read(made, seed)
        return features[which] if len(made) < len(rows) else features

    def _hardest(self, epoch: int, hard: Sequence[int], losses_of: Losses) -> list[int]:
        rows = self._redraw.candidates(derive_seed(self._draws, "hard", epoch), hard)
        losses = []
        for part in np.array_split(rows, self._blocks(len(rows))):
            own = losses_of(self._read(part))
            if self._voters > 1:
                voters = self._features.present[self._features.windows.recording[part]].sum(1)
                own = np.add.reduceat(own, voters.cumsum() - voters) / voters
            losses.append(own)
        worst = np.argsort(-np.concatenate(losses), kind="stable")[: self._redraw.hard_count]
        return list(rows[worst].tolist())

    def _fixed_rows(self) -> Rows:
        return (self._undersampled if self._balance.name == "undersample" else self._train).rows

    @cached_property
    def _undersampled(self) -> Subset:
        rows, seed = self._train.rows, derive_seed(self._draws)
        return Subset(rows[balance.undersample(self._labels[rows], self._balance.ratio, seed)])

    def _blocks(self, windows: int) -> int:
        return min(windows, math.ceil(windows * self._features.row_bytes / BLOCK_BYTES))

    def _read(self, rows: Rows, features: Features | None = None) -> Block:
        features = self._features.read(rows) if features is None else features
        x, real = as_examples(features, self.scaler, self._voters)
        y = np.repeat(self._labels[rows], self._voters)
        return (x, y) if real.all() else (x[real], y[real])
