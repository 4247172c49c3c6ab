"""Under Lightning's own loop, a stage resumes from every step, and ends bit for bit the same."""

import math
from collections import Counter, OrderedDict, defaultdict, deque
from dataclasses import replace

import numpy as np
import pytest
import torch

from ictus.plugins.settings import Target
from ictus.training.datasets import BlockDataset
from ictus.training.lightning.serialization import dumps, loads
from tests.made import design, examples, job, train

pytestmark = pytest.mark.slow

MODULES = "tests.training.lightning.modules"


def stock(name, **arguments):
    return {"_target_": f"pytorch_lightning.callbacks.{name}", **arguments}


def module_job(name, callbacks=(), trainer=None, count=40, **schedule):
    network = (
        design(_target_=f"{MODULES}.{name}") if name else design(hidden_sizes=[4], dropout=0.3)
    )
    one = job("a", network, count, **schedule)
    named = {f"c{number}": keys for number, keys in enumerate(callbacks)}
    return replace(one, callbacks=named, trainer=trainer or {})


def streamed(one):
    def load(epoch, index):
        return examples(20 - 5 * index, seed=10 * epoch + index).block(0, 0)

    return replace(one, train=BlockDataset(load, 35, 2), val=BlockDataset(load, 35, 2))


def with_objective(one, name):
    objective = Target.model_validate({"_target_": f"{MODULES}.{name}"})
    return replace(one, design=one.design.model_copy(update={"objective": objective}))


def torch_target(path, **arguments):
    return {"_target_": f"torch.optim.{path}", **arguments}


CASES = {
    "accumulation and early stopping": module_job(
        "Ordinary",
        [
            stock("EarlyStopping", monitor="median", min_delta=9, patience=2),
            stock("LearningRateMonitor"),
        ],
        {"accumulate_grad_batches": 2},
        epochs=5,
        schedule="one_cycle",
        monitor="auc",
        clip_norm=0.5,
    ),
    "step and plateau schedulers": module_job(
        "Scheduled", [stock("WeightAveraging")], {"val_check_interval": 2, "log_every_n_steps": 1}
    ),
    "two manual optimisers": streamed(module_job("Manual", epochs=2)),
    "stochastic weight averaging": module_job(
        "Ordinary",
        [stock("StochasticWeightAveraging", swa_lrs=0.05, swa_epoch_start=2, annealing_epochs=2)],
        optimizer=torch_target("RAdam"),
        schedule=torch_target("lr_scheduler.CosineAnnealingLR"),
    ),
    "dense": module_job(
        None,
        [stock("GradientAccumulationScheduler", scheduling={1: 2})],
        precision="bf16-mixed",
        schedule=torch_target("lr_scheduler.ReduceLROnPlateau", patience=0, threshold=9),
    ),
    "helpers, late layers and late groups": module_job("Grows", epochs=3),
    "lazy layers in an objective": with_objective(module_job("OnlyForward"), "LazyHead"),
    "unfreezing": module_job(
        "Ordinary",
        [stock("BackboneFinetuning", unfreeze_backbone_at_epoch=1)],
        precision="64-true",
        optimizer=torch_target("Adagrad"),
    ),
}


def outcome(progress):
    curves = {name: np.array(values) for name, values in progress.curves.items()}
    steps = {name: np.array(values) for name, values in progress.step_curves.items()}
    return progress.weights, curves, steps, progress.best_epoch


@pytest.mark.parametrize("case", CASES)
def test_it_resumes_from_every_step(case, tmp_path):
    jobs, path, saved = [CASES[case]], tmp_path / "pack.ckpt", {}

    def keep_checkpoint(_):
        if path.exists():  # Lazy layers are first saved after their first step.
            saved.setdefault(path.read_bytes())

    whole = train(jobs, tmp_path, 0, keep_checkpoint)["a"]
    assert whole.state == "complete", whole.cause
    assert len(saved) >= 8
    for checkpoint in saved:
        path.write_bytes(checkpoint)
        resumed = train([replace(jobs[0], start=None)], tmp_path)["a"]  # It cannot start afresh.
        assert resumed.state == "complete", resumed.cause
        torch.testing.assert_close(outcome(resumed), outcome(whole), rtol=0, atol=0, equal_nan=True)


def test_a_checkpoint_keeps_the_types_that_json_would_lose():
    tied = torch.arange(6.0).view(2, 3)
    value = {
        1: (2, [3, None], {4.5}),
        "milestones": Counter({2: 1}),
        "ordered": OrderedDict(b=-math.inf, type="tensor"),
        "recent": deque([1], 3),
        "lists": defaultdict(list, a=[np.float32(0.1)]),
    }
    tensors = [tied, tied.T, tied.bfloat16(), torch.tensor(True), torch.empty(0, 2), np.arange(3)]
    found = loads(*dumps([value, tensors]), torch.device("cpu"))
    assert repr(found[0]) == repr(value)
    torch.testing.assert_close(found[1], tensors, rtol=0, atol=0)


def test_state_that_would_need_a_pickle_is_warned_of_and_training_goes_on(tmp_path, caplog):
    assert train([module_job("Unstorable", epochs=1)], tmp_path, 0)["a"].state == "complete"
    assert "No checkpoint of a test can be saved" in caplog.text
