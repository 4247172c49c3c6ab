"""Turn one fold's windows into scaled, balanced examples for training."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from functools import cache, cached_property, partial

import numpy as np
from numpy.typing import NDArray

from ictus.base.hashing import derive_seed, digest
from ictus.config.schema import Config
from ictus.features.augmentation.augment import Augmenter
from ictus.features.extract import Features
from ictus.features.moments import fit_by_recording
from ictus.features.scaling import Scaler, as_examples, fit_scaler
from ictus.features.windows import Rows
from ictus.plugins.fingerprint import targets_in
from ictus.splits import balance
from ictus.splits.fold import Fold, Subset
from ictus.splits.redraw import Redraw, echoes
from ictus.splits.sample import sample_background
from ictus.training.datasets import Block, BlockDataset, DescribedBlock, HardNegativeDataset, Losses
from ictus.trial.data.preparation import PreparedData
from ictus.trial.data.window_fields import window_field
from ictus.trial.stages.store import StageStore, stage_key

BLOCK_BYTES = 128 << 20
"""A subset larger than this streams from the cache in blocks, drawn anew each epoch."""


class FoldInputs:
    """Reads a fold's training and validation sets. It keeps no reference to the test set."""

    def __init__(
        self,
        config: Config,
        data: PreparedData,
        fold: Fold,
        stages: StageStore,
        given: Scaler | None,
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
        self._positive = data.corpus.positive
        self._row_seed = self._augment_seed = self.key
        if config.seeding == "stage":
            # Only a redraw makes the choice of windows vary with the seed. Otherwise a trial's
            # repeats read the same blocks, once for all of them.
            redraws = config.balance.name == "redraw"
            self._row_seed = digest(fold.name, config.seed if redraws else None)
            self._augment_seed = digest(fold.name, config.seed)
            self.key = digest(self.key, "seeding", fold.name)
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
        """The fold's scaler, which is fitted and stored on first use."""
        if self._stages.about(self.scale_key) is None:
            fitted = self._given or self._fit_scaler()
            self._stages.write(self.scale_key, {}, asdict(fitted))
        return Scaler(**self._stages.read(self.scale_key)[1])

    @cached_property
    def train(self) -> BlockDataset:
        """The training set, balanced and augmented."""
        return self._training_set(mined=False)

    def supervised(self) -> BlockDataset:
        """Return the training set for one classifier, with its hard negatives if any are mined."""
        if self._balance.name != "redraw" or not self._balance.hard:
            return self.train
        return self._training_set(mined=True)

    @cached_property
    def val(self) -> BlockDataset | None:
        """The validation set or a sample of it, for use between epochs. Decisions use all of it."""
        if not len(self._val):
            return None
        if not self._val_windows:
            return self.ordered(self._val)
        rows, seed = self._val.rows, derive_seed("val", self._val.key)
        labels = self._labels[rows]
        kept, weights = sample_background(labels, self._positive, self._val_windows, seed)
        examples = self.ordered(Subset(rows[kept]))
        examples.weights = weights
        return examples

    def ordered(self, subset: Subset) -> BlockDataset:
        """Return a subset's scaled examples in window order, neither balanced nor augmented."""
        blocks = self._blocks(len(subset))
        examples = BlockDataset(
            lambda _, index: self._read(np.array_split(subset.rows, blocks)[index]),
            len(subset) * self._voters,
            blocks,
        )
        examples.threadsafe = self._threadsafe
        return examples

    @cached_property
    def class_weights(self) -> NDArray[np.float32] | None:
        """Each class's weight in the loss, with `balance=weights`."""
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
        """The number of examples in an epoch, and of the blocks that they come in."""
        redrawn = self._balance.name == "redraw"
        count = self._redraw.count if redrawn else len(self._fixed_rows())
        return count * self._voters, self._blocks(count)

    def _fit_scaler(self) -> Scaler:
        rows = self._scaled.rows
        if self._spares_reading and self._blocks(len(rows)) > 1:
            return fit_by_recording(self._features, rows, self._scaling)
        return fit_scaler(self._features.batches(rows), self._scaling)

    def _sample_size(self, examples: int | None) -> int | None:
        """Return how many seizure-free windows are validated on, or None for all of them."""
        if not examples or len(self._val) * self._voters <= examples:
            return None
        size = math.ceil(examples / self._voters)
        return size if (self._labels[self._val.rows] != self._positive).sum() > size else None

    def _training_set(self, size: int | None = None, *, mined: bool) -> BlockDataset:
        windows = math.ceil(size / self._voters) if size else None
        shape = (windows * self._voters, self._blocks(windows)) if windows else self._training_size
        load = partial(self._training_block, windows, shape[1])
        if mined:
            dataset: BlockDataset = HardNegativeDataset(load, self._hardest, *shape)
        else:
            dataset = BlockDataset(load, *shape, fresh=self._fresh or bool(size))
        dataset.threadsafe = self._threadsafe
        if self._shortens and not size:
            dataset.shorten = partial(self._training_set, mined=mined)
        return dataset

    def _training_block(
        self, windows: int | None, blocks: int, epoch: int, index: int, hard: Sequence[int] = ()
    ) -> Block:
        """Return one of the `blocks` parts of an epoch, which `windows` may limit in size."""
        seed, redrawn = derive_seed(self._row_seed, epoch), self._balance.name == "redraw"
        rows = self._redraw.draw(seed, hard) if redrawn else self._fixed_rows()
        if windows and self._balance.name == "smote":  # which needs the rare windows to draw on
            rows = rows[sample_background(self._labels[rows], self._positive, windows, seed)[0]]
        elif windows:
            rows = np.random.default_rng(seed).choice(rows, min(windows, len(rows)), replace=False)
        if blocks > 1 and not redrawn:
            rows = np.random.default_rng(seed).permutation(rows)
        rows = np.sort(np.array_split(rows, blocks)[index])
        features = None
        if self._augment.active:
            features = self._augmented(rows, derive_seed(self._augment_seed, epoch, index))
        block = self._read(rows, features)
        if self._balance.name == "smote":
            return _with_smote(
                block, self._balance.ratio, derive_seed(self._row_seed, epoch, index)
            )
        return block

    def _augmented(self, rows: Rows, seed: int) -> Features:
        made, which = echoes(rows, self._balance.echo)
        features = self._augmenter.read(made, seed)
        return features[which] if len(made) < len(rows) else features

    def _hardest(self, epoch: int, hard: Sequence[int], losses_of: Losses) -> list[int]:
        rows = self._redraw.candidates(derive_seed(self._row_seed, "hard", epoch), hard)
        losses = []
        for part in np.array_split(rows, self._blocks(len(rows))):
            part_losses = losses_of(self._read(part))
            if self._voters > 1:
                voters = self._features.present[self._features.windows.recording[part]].sum(1)
                part_losses = np.add.reduceat(part_losses, voters.cumsum() - voters) / voters
            losses.append(part_losses)
        worst = np.argsort(-np.concatenate(losses), kind="stable")[: self._redraw.hard_count]
        return list(rows[worst].tolist())

    def _fixed_rows(self) -> Rows:
        return (self._undersampled if self._balance.name == "undersample" else self._train).rows

    @cached_property
    def _undersampled(self) -> Subset:
        rows, seed = self._train.rows, derive_seed(self._row_seed)
        return Subset(rows[balance.undersample(self._labels[rows], self._balance.ratio, seed)])

    def _blocks(self, windows: int) -> int:
        return min(windows, math.ceil(windows * self._features.row_bytes / BLOCK_BYTES))

    def _read(self, rows: Rows, features: Features | None = None) -> DescribedBlock:
        features = self._features.read(rows) if features is None else features
        x, real = as_examples(features, self.scaler, self._voters)
        rows = np.repeat(rows, self._voters)
        if not real.all():
            x, rows = x[real], rows[real]
        read_field = partial(window_field, self._features.windows, rows)
        return DescribedBlock(x, self._labels[rows], read_field)


def _with_smote(block: DescribedBlock, ratio: float, seed: int) -> DescribedBlock:
    """Add synthetic examples. Each has the fields of the nearest real example of its class."""
    count, read_field = len(block[1]), block.read_field
    x, y = balance.smote(*block, ratio, seed)

    @cache
    def sources() -> Rows:
        from sklearn.metrics import pairwise_distances_argmin

        nearest = np.arange(len(y))
        for label in np.unique(y[count:]):
            members = np.flatnonzero(y == label)
            real, synthetic = members[members < count], members[members >= count]
            nearest[synthetic] = real[pairwise_distances_argmin(x[synthetic], x[real])]
        return nearest

    return DescribedBlock(x, y, lambda name: read_field(name)[sources()])
