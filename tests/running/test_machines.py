"""Machines that differ from a laptop: lost devices, cores handed out, no locks, Windows."""

import errno
import fcntl
import os
import subprocess
import sys

import pytest

from ictus.base import files
from ictus.base.errors import IctusError
from ictus.launch.heartbeat import register_worker, sharing_my_cores
from tests.harness import TINY


def _lose_the_device():
    import torch

    from ictus.training.packs.loop import PackLoop

    def step(*_):
        raise torch.AcceleratorError("CUDA error: unspecified launch failure")

    PackLoop.train_stretch = step


def test_a_device_fault_stops_the_launch_and_fails_no_trial(project):
    message = project.refused(f"sweep name=s {TINY} search.trials=2", before=_lose_the_device)
    assert "The GPU failed: CUDA error" in message
    assert message.endswith("To go on: ictus resume s\n")
    assert [row["state"] for row in project.rows("s")] == ["interrupted"] * 2
    assert {run.data.tags["state"] for run in project.runs("s").values()} == {"interrupted"}
    assert "Device: cpu" in project.ok("resume s accelerator=cpu").err
    assert {run.data.tags["device"] for run in project.runs("s").values()} == {"cpu"}
    assert [row["state"] for row in project.rows("s")] == ["complete"] * 2


@pytest.mark.parametrize(("others", "sharing"), [({0, 1, 2, 3}, 2), ({4, 5, 6, 7}, 1)])
def test_cores_that_slurm_has_divided_are_not_divided_again(others, sharing, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: others, raising=False)
    with register_worker(tmp_path, "worker", "t"):
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1, 2, 3})
        with register_worker(tmp_path, "worker", "t"):
            assert sharing_my_cores(tmp_path) == sharing


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK])
def test_a_file_system_without_flock_is_refused(number, tmp_path, monkeypatch):
    def flock(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(files, "_with_flock", set())
    with pytest.raises(IctusError, match="has no flock"):
        files.try_lock(tmp_path / "lock")
    assert not list(tmp_path.iterdir())


def test_windows_is_told_what_to_use(tmp_path):
    script = (
        "import signal, sys; sys.modules['fcntl'] = None; del signal.SIGPIPE, signal.SIGUSR2\n"
        "from ictus.cli.main import main; sys.platform = 'win32'; sys.exit(main(['sweep']))"
    )
    run = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert run.returncode == 1
    assert run.stderr.startswith(b"Error: ictus does not run on Windows")
