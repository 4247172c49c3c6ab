"""Lightning callbacks, gradient clipping, and what Lightning must not do by itself."""

import pickle
from dataclasses import replace
from pathlib import Path

import pytest
import pytorch_lightning as pl
import torch

from ictus.base.errors import IctusError
from ictus.models.assembly import assemble
from ictus.plugins.targets import refusing
from ictus.training.job import Progress
from ictus.training.lightning.callbacks import build_callbacks
from ictus.training.packs.optimizer import PackOptimizer
from tests.harness import TINY
from tests.made import design, job, train
from tests.training.test_packs import interrupt


class Diary(pl.Callback):
    def __init__(self, path):
        self.path, self.batches = Path(path), 0

    def on_after_backward(self, trainer, pl_module):
        assert all(p.grad is not None for p in pl_module.parameters())
        self.batches += 1

    def on_train_epoch_end(self, trainer, pl_module):
        loss = trainer.callback_metrics["val_loss"].item()
        with self.path.open("a") as file:
            print(pl_module.stage, trainer.current_epoch, self.batches, f"{loss:.3f}", file=file)

    def state_dict(self):
        return {"batches": self.batches}

    def load_state_dict(self, state_dict):
        self.batches = state_dict["batches"]


def with_callback(target, epochs=3, **arguments):
    one = job("a", design(hidden_sizes=[4]), epochs=epochs)
    return [replace(one, callbacks={"mine": {"_target_": target, **arguments}})]


def test_a_callback_sees_each_epoch_once_through_a_stop_and_changes_nothing(tmp_path):
    jobs = with_callback(f"{__name__}.Diary", path=str(tmp_path / "diary"))
    plain = train([replace(jobs[0], callbacks={})], tmp_path)["a"]  # in a pack of one
    interrupt(jobs, tmp_path, 9)
    torch.testing.assert_close(train(jobs, tmp_path)["a"].weights, plain.weights)
    assert (tmp_path / "diary").read_text().splitlines() == [
        f"finetune {epoch} {7 * (epoch + 1)} {loss:.3f}"
        for epoch, loss in enumerate(plain.curves["val_loss"])
    ]


def test_lightnings_own_early_stopping_ends_a_stage(tmp_path):
    target = "pytorch_lightning.callbacks.EarlyStopping"
    jobs = with_callback(target, 50, monitor="val_loss", min_delta=9, patience=2)
    interrupt(jobs, tmp_path, 1)
    done = train(jobs, tmp_path)["a"]
    assert (done.state, len(done.curves["val_loss"])) == ("complete", 3)


@pytest.mark.parametrize(
    ("target", "reason"),
    [
        ("builtins.dict", "must be a subclass"),
        ("pytorch_lightning.callbacks.ModelCheckpoint", "writes the checkpoints"),
        (f"{__name__}.Diary", "needs path"),
        (None, "needs _target_"),
    ],
)
def test_a_callback_that_cannot_work_is_named(target, reason):
    with pytest.raises(IctusError, match=f"callbacks.mine.*{reason}"), refusing():
        build_callbacks({"mine": {"_target_": target}})


def test_callbacks_are_set_on_the_command_line(project):
    keys = f"+callbacks.diary._target_={__name__}.Diary +callbacks.diary.path=diary.txt"
    project.ok(f"train name=x {TINY} {keys}")
    lines = (project.folder / "diary.txt").read_text().splitlines()
    assert [line.split()[0] for line in lines] == ["pretrain"] * 2 + ["finetune"] * 2


def test_each_member_is_clipped_as_torch_clips_it_alone():
    limits, x = (0.1, None, 1e6), torch.ones(1, 2, 6)
    jobs = [
        job("a", design(hidden_sizes=[3 + i]), optimizer="sgd", clip_norm=limit)
        for i, limit in enumerate(limits)
    ]
    pack = assemble([j.design for j in jobs], [j.start(0) for j in jobs])
    optimizer = PackOptimizer(pack, jobs, [Progress() for _ in jobs])
    pack.logits(x.expand(3, -1, -1)).sub(5).square().sum().backward()
    optimizer.expect([[1.0] * 3])
    optimizer.step()
    for member, (one, limit) in enumerate(zip(jobs, limits, strict=True)):
        alone = assemble([one.design], [one.start(0)])
        alone.logits(x).sub(5).square().sum().backward()
        assert torch.nn.utils.clip_grad_norm_(alone.parameters(), limit or torch.inf) > 0.1
        torch.optim.SGD(alone.parameters(), lr=1).step()
        torch.testing.assert_close(pack.weights_of(member), alone.weights_of(0))


def test_a_stray_slurm_checkpoint_is_left_unopened(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("SLURM_NTASKS", "SLURM_JOB_ID", "SLURM_JOB_NAME"):
        monkeypatch.setenv(name, "1")
    Path("hpc_ckpt_1.ckpt").write_bytes(pickle.dumps("no checkpoint, so loading it would fail"))
    assert train([job("a", design(hidden_sizes=[4]))], tmp_path)["a"].state == "complete"
