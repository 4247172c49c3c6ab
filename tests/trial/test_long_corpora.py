"""What a long corpus costs in reading and on disk, shown on a tiny one in tiny blocks."""

import os
import shutil
from types import SimpleNamespace

import numpy as np
import pytest

from ictus.base.cache import make_room
from ictus.base.errors import IctusError
from ictus.config.planning import make_plan
from ictus.config.schema import parse_config
from ictus.features.store import FeatureStore
from ictus.models.assembly import to_arrays
from ictus.trial.checks.disk import check_disk
from ictus.trial.data.inputs import FoldInputs
from ictus.trial.data.preparation import DataPreparer
from ictus.trial.stages.inference import score_validation
from ictus.trial.stages.pipeline import FoldPipeline
from ictus.trial.stages.store import StageStore
from tests.harness import TINY


@pytest.fixture
def made(tmp_path, monkeypatch):
    monkeypatch.setenv("ICTUS_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr("ictus.trial.data.inputs.BLOCK_BYTES", 12_000)
    preparer, stages = DataPreparer(tmp_path), StageStore(tmp_path / "stages")

    def made(text="", without=()):
        keys = make_plan("train", f"{TINY} {text}".split(), None, tmp_path).base
        config = parse_config({key: value for key, value in keys.items() if key not in without})
        data = preparer.prepare(config)
        fold = data.split.folds[0]
        return FoldPipeline(
            config, data, fold, inputs := FoldInputs(config, data, fold, stages, None), stages, None
        ), inputs

    made.stages = stages
    return made


@pytest.fixture
def reads(monkeypatch):
    rows, read = [], FeatureStore.read
    monkeypatch.setattr(FeatureStore, "read", lambda self, own: rows.extend(own) or read(self, own))
    return rows


def labels_of(subset, epoch):
    return np.concatenate([subset.block(epoch, index)[1] for index in range(subset.blocks)])


def test_validation_reads_one_sample_with_every_seizure_but_an_old_launch_reads_all(made, reads):
    pipeline, inputs = made("val_size=30")
    rows, labels = pipeline.fold.val.rows, pipeline.data.windows.labels
    assert inputs.scaler
    reads.clear()
    for epoch in (0, 1):
        y = labels_of(inputs.val, epoch)
    assert reads[: len(reads) // 2] == reads[len(reads) // 2 :]
    assert set(rows[labels[rows] == 1]) < set(reads) < set(rows)
    assert np.bincount(y, inputs.val.weights[y]) == pytest.approx(3 * np.bincount(labels[rows]))
    assert len(labels_of(made("val_size=30", without=["val_size"])[1].val, 0)) == 3 * len(rows)


def test_a_limited_epoch_reads_only_what_it_trains_on_in_one_block(made, reads):
    _, inputs = made("finetune.epoch_size=45")
    assert inputs.scaler
    assert inputs.train.blocks > 5
    reads.clear()
    subset = inputs.train.limited(45)
    assert (subset.blocks, len(labels_of(subset, 0)), len(reads)) == (1, 45, 15)
    labels_of(subset, 1)
    assert set(reads[:15]) != set(reads[15:])


def test_models_of_one_fold_are_scored_on_one_reading(made, reads):
    pipelines = [made(f"model=mlp model.hidden_sizes=[{width}]")[0] for width in (3, 4, 5)]
    for pipeline in pipelines:
        job = pipeline.finetuning_job()
        made.stages.write(job.key, {"state": "complete"}, to_arrays(job.start(0)))
        pipeline.classifier()
    reads.clear()
    score_validation(pipelines, made.stages)
    together = [pipeline.scores(pipeline.fold.val) for pipeline in pipelines]
    assert reads == list(pipelines[0].fold.val.rows)
    for pipeline, scores in zip(pipelines, together, strict=True):
        alone = pipeline.classifier().scores(pipeline.data.features.read(pipeline.fold.val.rows))
        np.testing.assert_array_equal(scores, alone)


def test_the_scores_of_one_whole_trial_outlast_the_budget(tmp_path, monkeypatch):
    monkeypatch.setattr("ictus.trial.stages.store.SCORES_BUDGET_BYTES", 1)
    stages, keys = StageStore(tmp_path), [f"scores-{n}" for n in range(9)]
    for n, key in enumerate(keys):
        stages.write(key, {}, {"scores": np.zeros(10_000, np.float32)})
        os.utime(stages.path(key), (n, n))
    stages.trim_scores(40_000, trial_bytes=4 * 40_000)
    assert sorted(stages.keys("scores")) == keys[-4:]


def test_the_cache_drops_what_was_used_longest_ago_but_nothing_in_use(tmp_path, monkeypatch):
    monkeypatch.setenv("ICTUS_CACHE", str(tmp_path))
    monkeypatch.setenv("ICTUS_CACHE_GB", "3.5e-6")
    (folder := tmp_path / "features").mkdir()
    for age, name in enumerate(["new", "older", "oldest", "wanted"]):
        (folder / f"{name}.f32").write_bytes(bytes(1000))
        os.utime(folder / f"{name}.f32", (99 - age, 99 - age))
    make_room({folder / "wanted.f32": 1000, folder / "coming.f32": 1000})
    assert {path.stem for path in folder.iterdir()} == {"new", "wanted"}


def test_the_disk_that_is_announced_is_the_disk_that_is_taken(made, tmp_path, monkeypatch):
    monkeypatch.setattr("ictus.trial.checks.disk._WORTH_SAYING_BYTES", 0)
    pipeline, _ = made()
    points = [(pipeline.config, pipeline.data)]
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1000))
        with pytest.raises(IctusError, match=r"need 187.2 kB more .* ICTUS_CACHE"):
            check_disk(points, 1)
    assert "(187.2 kB still to write)" in check_disk(points, 1)
    pipeline.data.features.read(pipeline.data.windows.offsets[:-1])
    assert sum(path.stat().st_size for path in tmp_path.glob("cache/features/*.f32")) == 187_200
    assert "(0 bytes still to write)" in check_disk(points, 1)
