"""Validation that is sampled, streamed, stopped, and longer than a float32 can count."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from ictus.splits.sample import sample_background
from ictus.training.datasets import BlockDataset
from tests.made import design, job, train
from tests.training.test_packs import interrupt

pytestmark = pytest.mark.slow

LINE = design(name="logistic", inputs=1)


def still(val, count=100):
    """A job that hardly moves from calling positive values a seizure."""
    weights = {"output_weight": torch.tensor([[-1.0, 1.0]]), "output_bias": torch.zeros(2)}
    one = job("a", LINE, count, epochs=1, lr=1e-12, optimizer="sgd")
    return replace(one, val=val, start=lambda _: weights)


def test_counts_stay_exact_past_16_million(tmp_path, monkeypatch):
    monkeypatch.setattr("ictus.training.packs.validation._CPU_ROWS", 1 << 20)
    size, blocks = (1 << 20) + 1, 20
    x, y = np.full((size, 1), -1, np.float32), np.zeros(size, np.int64)
    x[:3], y[:2] = 1, 1  # one false alarm a block
    curves = train([still(BlockDataset(lambda *_: (x, y), size * blocks, blocks))], tmp_path)[
        "a"
    ].curves
    assert curves["val_accuracy"] == [(size - 1) / size]
    assert curves["val_loss"][0] == pytest.approx(np.log1p(np.exp(-2)) + 2 / size, rel=1e-5)


def test_a_long_epochs_training_loss_keeps_its_small_terms(tmp_path):
    def load(_, index):  # a loss of 2 ** 26, then many of log 2
        return np.full((16, 1), 0 if index else 2**25, np.float32), np.zeros(16, np.int64)

    one = replace(still(None), train=BlockDataset(load, 16 * 50, 50))
    one = replace(one, schedule=one.schedule.model_copy(update={"lr": 1e-30}))
    (loss,) = train([one], tmp_path)["a"].curves["train_loss"]
    assert loss * 50 - 2**26 == pytest.approx(49 * np.log(2), rel=1e-4)


@pytest.mark.parametrize("seed", range(20))
def test_a_sample_keeps_every_seizure_and_its_weights_restore_each_class(seed):
    rng = np.random.default_rng(seed)
    labels = rng.choice(3, rng.integers(1, 3000), p=[0.9, 0.02, 0.08])
    size = int(rng.integers(1, 500))
    kept, weights = sample_background(labels, 1, size, seed)
    assert set(np.flatnonzero(labels == 1)) <= set(kept)
    assert len(set(kept)) == len(kept) <= size + 2 + (labels == 1).sum()
    restored = np.bincount(labels[kept], weights[labels[kept]])
    assert restored == pytest.approx(np.bincount(labels))


def test_a_samples_metrics_are_those_of_the_whole_subset(tmp_path):
    rng = np.random.default_rng(0)
    y = (rng.random(100_000) < 0.003).astype(np.int64)
    x = (2 * y - 1 + rng.normal(0, 0.7, len(y)) + y).astype(np.float32)[:, None]
    kept, weights = sample_background(y, 1, 8000, 0)
    sample = BlockDataset(lambda *_: (x[kept], y[kept]), len(kept), 1, weights=weights)
    whole, sampled = (
        train([still(subset)], tmp_path)["a"].curves
        for subset in (BlockDataset(lambda *_: (x, y), len(y), 1), sample)
    )
    torch.testing.assert_close(sampled, whole, atol=0.01, rtol=0)


def test_a_stop_in_mid_validation_loses_no_block(tmp_path):
    reads = []

    def load(_, index):
        reads.append(index)
        x = np.random.default_rng(index).normal(size=(50, 1)).astype(np.float32)
        return x, (x[:, 0] > 0.3).astype(np.int64)

    whole = train([still(BlockDataset(load, 300, 6))], tmp_path)["a"]
    reads.clear()
    interrupt([still(BlockDataset(load, 300, 6))], tmp_path, 3)
    assert reads == [0, 1, 2, 3]
    assert train([still(BlockDataset(load, 300, 6))], tmp_path)["a"].curves == whole.curves
    assert reads[4:] == [3, 4, 5]
