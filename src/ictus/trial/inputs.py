"""One fold's windows as scaled, balanced examples for training."""

import math
from dataclasses import asdict
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ictus.base.hashing import derive_seed, digest
from ictus.config.schema import Config
from ictus.features.scaling import Scaler, fit_scaler
from ictus.features.windows import Rows
from ictus.splits import balance
from ictus.splits.fold import Fold
from ictus.training.examples import Block, Examples
from ictus.trial.preparation import Prepared
from ictus.trial.stages import Stages, stage_key

BLOCK_BYTES = 128 << 20
"""A side larger than this streams from the cache in blocks, drawn anew each epoch."""


class Inputs:
    """Handed a fold's training and validation sides only: the test side stays out of reach."""

    def __init__(
        self, config: Config, data: Prepared, fold: Fold, stages: Stages, given: Scaler | None
    ) -> None:
        self._features, self._labels, self._stages = data.features, data.windows.labels, stages
        self._train, self._val, self._given = fold.train, fold.val, given
        self._scaling, self._balance = config.scaler, config.balance
        self._voters, self._classes = data.voters(config), len(data.windows.classes)
        source = {k: v.tolist() for k, v in asdict(given).items()} if given else None
        self.scale_key = stage_key(
            "scale", data.features.key, fold.train.key, config.scaler, source
        )
        self.key = digest(self.scale_key, config.window, fold.val.key, config.balance, self._voters)

    @cached_property
    def scaler(self) -> Scaler:
        if self._stages.about(self.scale_key) is None:
            fitted = self._given or fit_scaler(
                self._features.batches(self._train.rows), self._scaling
            )
            self._stages.write(self.scale_key, {}, asdict(fitted))
        return Scaler(**self._stages.read(self.scale_key)[1])

    @cached_property
    def train(self) -> Examples:
        count = len(self._training_rows())
        blocks = self._blocks(count)

        def load(epoch: int, index: int) -> Block:
            rows = self._training_rows()
            if blocks > 1:
                shuffled = np.random.default_rng(derive_seed(self.key, epoch)).permutation(rows)
                rows = np.sort(np.array_split(shuffled, blocks)[index])
            x, y = self._read(rows)
            if self._balance.name == "smote":
                return balance.smote(x, y, self._balance.ratio, derive_seed(self.key, epoch, index))
            return x, y

        return Examples(load, count * self._voters, blocks)

    @cached_property
    def val(self) -> Examples | None:
        if not len(self._val):
            return None
        blocks = self._blocks(len(self._val))
        return Examples(
            lambda _, index: self._read(np.array_split(self._val.rows, blocks)[index]),
            len(self._val) * self._voters,
            blocks,
        )

    @cached_property
    def class_weights(self) -> NDArray[np.float32] | None:
        if self._balance.name != "weights":
            return None
        return balance.class_weights(self._labels[self._train.rows], self._classes)

    def _training_rows(self) -> Rows:
        rows = self._train.rows
        if self._balance.name != "undersample":
            return rows
        return rows[
            balance.undersample(self._labels[rows], self._balance.ratio, derive_seed(self.key))
        ]

    def _blocks(self, windows: int) -> int:
        return min(windows, math.ceil(windows * self._features.row_bytes / BLOCK_BYTES))

    def _read(self, rows: Rows) -> Block:
        x = self.scaler.apply(self._features.read(rows))
        return x.reshape(len(rows) * self._voters, -1), np.repeat(self._labels[rows], self._voters)
