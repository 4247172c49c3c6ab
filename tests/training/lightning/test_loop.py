"""What a LightningModule, its callbacks and its optimisers can count on."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from ictus.models.custom_loss import CustomLoss
from ictus.models.settings import LossSettings
from ictus.models.weights import load_network
from ictus.training.datasets import BlockDataset
from ictus.training.lightning.data import FoldDataModule
from tests.made import design, examples, job, train
from tests.training.lightning import modules
from tests.training.lightning.test_resume import MODULES, module_job, stock, torch_target
from tests.training.pretend import watching
from tests.training.test_packs import LAYOUTS, interrupt, unlike_jobs


def trained(one, tmp_path):
    progress = train([one], tmp_path)[one.key]
    assert progress.state == "complete", progress.cause
    return progress


def accuracy_of(one, weights):
    x, y = map(torch.tensor, one.val.block(0, 0))
    return (load_network(one.design, weights).eval()(x[:, None]).argmax(1) == y).float().mean()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_pack_takes_the_steps_of_the_plain_modules(layout, tmp_path):
    """Under SGD, equal weights mean equal gradients, from the same batches and masks."""
    jobs = unlike_jobs(LAYOUTS[layout], optimizer="sgd", lr=0.1, epochs=2)[:2]
    packed = train(jobs, tmp_path)[jobs[1].key]
    alone = trained(replace(jobs[1], trainer={"min_epochs": 1}), tmp_path)
    torch.testing.assert_close(alone.weights, packed.weights)
    torch.testing.assert_close(alone.curves, packed.curves, atol=1e-5, rtol=1e-4)


def test_logged_values_become_curves_and_one_picks_the_epoch(tmp_path):
    one = module_job(
        "Ordinary", [stock("LearningRateMonitor")], epochs=4, monitor="spread", mode="min"
    )
    done = trained(one, tmp_path)
    assert {"accuracy_epoch", "worst", "median", "spread", "lr-AdamW", "val_loss"} < set(
        done.curves
    )
    assert {len(curve) for curve in done.curves.values()} == {4}
    assert [step for step, _ in done.step_curves["raw_step"]] == [2, 5, 8, 11]
    assert done.best_epoch == 1 + np.argmin(done.curves["spread"])
    other = trained(module_job("Ordinary", epochs=4, monitor="spread", mode="max"), tmp_path)
    assert other.best_epoch == 1 + np.argmax(done.curves["spread"]) != done.best_epoch


def test_a_monitor_that_is_never_logged_fails_with_the_names_that_are(tmp_path):
    done = train([module_job("Ordinary", monitor="val_f1")], tmp_path)["a"]
    assert done.state == "failed"
    assert "val_f1 is never logged. Choose from Binary" in done.cause


def test_epochs_without_validation_are_gaps_and_are_never_kept(tmp_path):
    one = module_job("OnlyForward", trainer={"check_val_every_n_epoch": 2}, epochs=5)
    done = trained(one, tmp_path)
    assert np.isnan(done.curves["val_loss"]).tolist() == [True, False, True, False, True]
    assert done.best_epoch in (2, 4)


@pytest.mark.parametrize("name", ["CountsForwards", "ScalesInValidation"])
def test_validation_scores_forward_whatever_the_modules_own_step_does(name, tmp_path):
    modules.CountsForwards.calls = 0
    found = trained(module_job(name), tmp_path)
    assert found.curves == trained(module_job("OnlyForward"), tmp_path).curves
    assert modules.CountsForwards.calls == (3 * 2 if name == "CountsForwards" else 0)


def test_averaged_weights_are_validated_and_kept(tmp_path):
    plain = trained(module_job("OnlyForward", monitor="last", lr=0.3), tmp_path)
    one = module_job("OnlyForward", [stock("WeightAveraging")], lr=0.3)
    done = trained(one, tmp_path)
    assert done.curves["train_loss"] == plain.curves["train_loss"]
    assert done.curves["val_loss"] != plain.curves["val_loss"]
    assert accuracy_of(one, done.weights) == done.curves["val_accuracy"][done.best_epoch - 1]
    swa = [stock("StochasticWeightAveraging", swa_lrs=0.1, swa_epoch_start=1)]
    last, best = (module_job("OnlyForward", swa, monitor=name) for name in ("last", "loss"))
    torch.testing.assert_close(trained(best, tmp_path).weights, trained(last, tmp_path).weights)


def test_without_a_validation_set_watchers_of_its_metrics_rest(tmp_path):
    one = module_job("Scheduled", [stock("EarlyStopping", monitor="val_loss")])
    assert trained(replace(one, val=None), tmp_path).best_epoch == 3


@pytest.mark.parametrize("name", ["BuildsInSetup", "AddsInSetup"])
def test_layers_from_setup_are_trained_and_load_without_a_trainer(name, tmp_path):
    one = module_job(name, lr=0.3)
    done = trained(one, tmp_path)
    assert accuracy_of(one, done.weights) == done.curves["val_accuracy"][done.best_epoch - 1]
    still = trained(module_job(name, lr=1e-30), tmp_path).weights["output.weight"]
    assert torch.equal(still, one.start(one.seed)["output.weight"])


def test_a_modules_model_checkpoint_writes_no_pickle(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    trained(module_job("KeepsCheckpoints", epochs=1), tmp_path)
    assert not (tmp_path / "pickles").exists()
    assert "ModelCheckpoint from configure_callbacks is left out" in caplog.text


def test_both_lightning_packages_work_in_any_mix(tmp_path):
    stop = {"monitor": "train_loss", "min_delta": 9, "patience": 1}
    theirs = {"_target_": "lightning.pytorch.callbacks.EarlyStopping", **stop}
    both = [theirs, stock("EarlyStopping", **stop)]
    expected = trained(module_job("OnlyForward", both, epochs=9), tmp_path)
    network = design(_target_="tests.training.lightning.other_package.Module")
    one = replace(module_job("OnlyForward", both, epochs=9), design=network)
    interrupt([one], tmp_path, 3)
    done = trained(one, tmp_path)
    assert len(done.curves["mine"]) == 2
    torch.testing.assert_close(done.weights, expected.weights)


def test_a_callback_reaches_a_dense_network_through_its_pack(tmp_path):
    one = module_job(None, [{"_target_": f"{MODULES}.FreezesByPack"}], monitor="last")
    before, after = one.start(one.seed), trained(one, tmp_path).weights
    moved = {name for name in before if not torch.equal(before[name], after[name])}
    assert moved == {"output_weight", "output_bias"}


@pytest.mark.parametrize(
    ("schedule", "rates"),
    [
        (torch_target("lr_scheduler.StepLR", step_size=2, gamma=0.5), [0.4, 0.4, 0.2]),
        (torch_target("lr_scheduler.CosineAnnealingLR"), [0.4, 0.3, 0.1]),
        (torch_target("lr_scheduler.StepLR", step_size=3, interval="step"), [0.4, 0.04, 0.004]),
        (
            torch_target(
                "lr_scheduler.SequentialLR",
                milestones=[1],
                schedulers=[
                    torch_target("lr_scheduler.ConstantLR", factor=0.25),
                    torch_target("lr_scheduler.ExponentialLR", gamma=0.5),
                ],
            ),
            [0.1, 0.4, 0.2],
        ),
    ],
)
def test_any_torch_optimiser_and_scheduler(schedule, rates, tmp_path):
    watch = [stock("LearningRateMonitor", logging_interval="epoch")]
    one = module_job(None, watch, lr=0.4, optimizer=torch_target("RAdam"), schedule=schedule)
    assert trained(one, tmp_path).curves["lr-RAdam"] == pytest.approx(rates)


def test_a_lone_last_example_does_not_break_batch_normalisation(tmp_path):
    trained(module_job("Ordinary", count=33, epochs=1), tmp_path)


@pytest.mark.parametrize("seed", range(5))
def test_blocks_of_any_size_give_each_example_once_in_a_fixed_number_of_batches(seed):
    sizes = np.random.default_rng(seed).integers(8, 60, (3, 4))

    def load(epoch, index):
        return examples(sizes[epoch, index]).block(0, 0)[0], 100 * index + np.arange(
            sizes[epoch, index]
        )

    loader = FoldDataModule(BlockDataset(load, 100, 4), None, channels=2, batch_size=8).train_loader
    for epoch in range(3):
        loader.set_epoch(epoch)
        batches = list(loader)
        assert len(batches) == len(loader)
        seen = torch.cat([batch.y for batch in batches]).tolist()
        assert sorted(seen) == [y for index in range(4) for y in load(epoch, index)[1]]


def weighted(logits, labels, weight: torch.Tensor):
    return torch.nn.functional.cross_entropy(logits, labels, reduction="none") * weight[labels]


@pytest.mark.parametrize("target", [f"{__name__}.weighted", "torch.nn.CrossEntropyLoss"])
def test_a_losss_class_weights_follow_the_logits_to_their_device(target):
    loss = CustomLoss(LossSettings(_target_=target, weight=[1, 3]), 2)
    logits, labels = torch.zeros(1, 4, 2, device="meta"), torch.zeros(1, 4, device="meta").long()
    with watching():  # Like a GPU, it refuses to mix in the host's tensors.
        assert loss(logits, labels).is_meta


def test_a_failure_in_one_job_of_a_launch_names_the_users_line(tmp_path):
    one = replace(
        job("a", design(_target_=f"{MODULES}.Ordinary")), batch_fields=("x", "y", "weight")
    )
    cause = train([one], tmp_path)["a"].cause
    assert "too many values to unpack" in cause
    assert "modules.py, line" in cause


@pytest.mark.parametrize("name", ["LearnsAnAttribute", "Ordinary", "Grows", "LogsInForward"])
def test_a_forward_that_the_stored_weights_do_not_rebuild_is_warned_of(name, tmp_path, caplog):
    trained(module_job(name, epochs=1), tmp_path)
    warned = "are not those of the network that was trained" in caplog.text
    assert warned == (name == "LearnsAnAttribute")


def test_layers_that_training_replaced_are_named_as_the_cause(tmp_path):
    done = train([module_job("ReplacesALayer", epochs=1)], tmp_path)["a"]
    assert "Training changed the layers" in done.cause


def test_a_monitor_that_no_epoch_reaches_is_warned_of(tmp_path, caplog):
    keys = {"check_val_every_n_epoch": 5}
    trained(module_job("OnlyForward", trainer=keys, epochs=1, monitor="accuracy"), tmp_path)
    assert "No epoch had a value for finetune.monitor=val_accuracy" in caplog.text
