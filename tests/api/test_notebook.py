"""What a notebook gets agrees with what the launch reported."""

import contextlib

import numpy as np
import pytest
import torch
from sklearn import metrics as sk

import ictus
from ictus.api import data as api_data
from tests.harness import TINY

MCC = "metrics.mcc._target_=sklearn.metrics.matthews_corrcoef"
BRIER = "metrics.brier._target_=sklearn.metrics.brier_score_loss"
ARRAYS = "dataset=arrays dataset.root=three.npz model=logistic finetune.epochs=3 figures=false"
LAUNCHES = {
    "repeats": f"{TINY} split.folds=2 repeats=2 decision.smoothing=2 decision.ensemble=true",
    "seeds": f"{TINY} model=logistic seed=0,1 split._target_=sklearn.model_selection.GroupKFold "
    f"split.n_splits=2 {MCC} {BRIER}",
    "classes": f"{ARRAYS} dataset.positive=2 split.folds=2 {MCC}",
    "recordings": f"{ARRAYS} dataset.root=two.npz decision.per_recording=true",
}


@pytest.fixture(scope="module", autouse=True)
def folder(tmp_path_factory):
    with contextlib.chdir(tmp_path_factory.mktemp("notebook")):
        rng, recording = np.random.default_rng(0), np.arange(240) // 4
        for name, classes in (("two", 2), ("three", 3)):
            y = recording % classes
            x = rng.normal(size=(240, 1, 16)) + 0.2 * y[:, None, None]
            np.savez(name, x=x.astype("f4"), y=y, recording=recording, rate_hz=16)
        yield


def launch(name):
    return ictus.train(f"name={name}", LAUNCHES[name].split(), multirun=name == "seeds")


def recomputed(rows):
    label, predicted = rows.label, rows.predicted
    each_class = rows.filter(like="score_").to_numpy()
    score = each_class if each_class.size else rows.score
    return {
        "accuracy": sk.accuracy_score(label, predicted),
        "balanced_accuracy": sk.balanced_accuracy_score(label, predicted),
        "f1": sk.f1_score(label, predicted, average="macro" if each_class.size else "binary"),
        "auroc": sk.roc_auc_score(label, score, multi_class="ovr"),
        "auprc": sk.average_precision_score(label, score),
        "mcc": sk.matthews_corrcoef(label, predicted),
        "brier": sk.brier_score_loss(label, score),
    }


@pytest.mark.parametrize(
    ("name", "unit", "models", "rows", "metrics"),
    [
        ("repeats", "patient", 4, 480, 5),
        ("seeds", "patient", 4, 480, 7),
        ("classes", "fold", 2, 240, 6),
        ("recordings", "fold", 1, 12, 5),
    ],
)
def test_metrics_recomputed_from_predictions_equal_the_reported(name, unit, models, rows, metrics):
    reported = launch(name).metrics
    table = ictus.load_results(name).predictions()
    assert list(table)[:7] == ["seed", "fold", "patient", "recording", "start_s", "label", "score"]
    assert (table.groupby(["seed", "fold"]).ngroups, len(table)) == (models, rows)
    units = [recomputed(part) for _, part in table.groupby(["seed", unit])]
    shared = [key for key in units[0] if f"test/{key}" in reported]
    assert len(shared) == metrics
    for key in shared:
        assert np.mean([u[key] for u in units]) == pytest.approx(reported[f"test/{key}"], abs=1e-7)


def test_a_folds_arrays_through_its_network_give_the_predictions():
    table = launch("classes").predictions()
    for fold in ictus.load_data("name=classes").folds:
        rows = table[table.fold == fold.name]
        logits = ictus.load_detector("classes", fold.name).network(torch.tensor(fold.test.x))
        assert np.allclose(logits.softmax(1).detach(), rows.filter(like="score_"), atol=1e-6)
        assert rows.recording.tolist() == fold.test.recording.tolist()
        assert rows.label.tolist() == fold.test.y.tolist()
        assert np.allclose(fold.train.x.mean(0), 0, atol=1e-5)


def test_an_ensembles_network_gives_the_detectors_scores():
    detector = ictus.load_detector(launch("repeats").folder)
    data = ictus.load_data(LAUNCHES["repeats"].split())
    test = data.folds[0].test
    recording = next(r for r in data.corpus.recordings if r.name == test.recording[0])
    logits = detector.network(torch.tensor(test.x[test.recording == recording.name]))
    assert len(detector.network.members) == 2
    assert np.allclose(logits.softmax(2).detach(), detector.score(recording), atol=1e-5)


def test_a_large_subset_is_read_as_it_is_indexed(monkeypatch):
    whole = ictus.load_data(TINY.split()).folds[0].train.x
    monkeypatch.setattr(api_data, "MAX_ARRAY_BYTES", 1000)
    train = ictus.load_data(TINY.split()).folds[0].train
    assert isinstance(whole, np.ndarray)
    assert not isinstance(train.x, np.ndarray)
    at = np.s_
    for index in (
        3,
        -1,
        at[5:9],
        at[::-7],
        [9, 2, 9],
        train.y == 1,
        at[2:4, 1],
        at[..., 0],
        at[:0],
    ):
        assert np.array_equal(train.x[index], whole[index])
    x, y = next(iter(torch.utils.data.DataLoader(train, batch_size=4)))
    assert np.array_equal(x, whole[:4])
    assert y.tolist() == train.y[:4].tolist()


def test_a_datamodule_works_in_a_plain_trainer():
    import pytorch_lightning as pl

    fold = ictus.load_data(TINY.split(), "batch_fields=[x,y,patient]", "balance=none").folds[0]
    seen = {"train": [], "test": []}

    class Linear(pl.LightningModule):
        def __init__(self):
            super().__init__()
            self.layer = torch.nn.Linear(fold.train.x[0].size, 2)

        def training_step(self, batch):
            seen["train"].append(batch)
            return torch.nn.functional.cross_entropy(self.layer(batch.x.flatten(1)), batch.y)

        def test_step(self, batch):
            seen["test"].append(batch)

        def configure_optimizers(self):
            return torch.optim.SGD(self.parameters(), 0.1)

    trainer = pl.Trainer(max_epochs=2, barebones=True, accelerator="cpu", limit_val_batches=0)
    data = fold.datamodule(batch_size=16)
    trainer.fit(model := Linear(), data)
    trainer.test(model, data, verbose=False)
    first, second = torch.cat([batch.y for batch in seen["train"]]).chunk(2)
    assert first.tolist() != second.tolist()
    assert sorted(first.tolist()) == sorted(second.tolist()) == sorted(fold.train.y)
    assert np.array_equal(torch.cat([batch.x for batch in seen["test"]]), fold.test.x)
    assert len({int(p) for batch in seen["train"] for p in batch.patient}) == len(
        set(fold.train.patient)
    )
    single = next(iter(fold.datamodule(6, per_channel=True).test_dataloader())).x
    assert np.array_equal(single.reshape(2, 3, -1), fold.test.x[:2])


def test_a_launch_with_no_complete_trial_warns_with_the_cause():
    with pytest.warns(UserWarning, match="No trial of launch bad completed") as caught:
        results = ictus.train("name=bad", TINY.split(), "finetune.lr=1e30", "pretrain.lr=1e30")
    assert caught[0].filename == __file__
    assert results.table.cause[0] in results.error
    with pytest.warns(UserWarning, match="No trial"):
        assert ictus.load_results(results.folder).error == results.error
    with pytest.raises(ictus.IctusError, match="No trial"):
        results.predictions()
