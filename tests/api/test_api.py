import importlib
import logging
import signal
from pathlib import Path

import pytest

import ictus
from tests.harness import TINY


def test_calls_repeat_in_one_process_and_leave_it_as_it_was(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    root = logging.getLogger()

    def process_state():
        levels = [logging.getLogger(name).level for name in ("", "optuna", "pytorch_lightning")]
        return (
            Path.cwd(),
            list(root.handlers),
            levels,
            signal.getsignal(signal.SIGINT),
            signal.getsignal(signal.SIGTERM),
        )

    importlib.import_module(
        "ictus.training.lightning.loop"
    )  # Lightning sets its own level on import

    train, before = ictus.train, process_state()
    first, second = (train(f"name={name}", TINY.split()) for name in "ab")
    assert first.metrics == second.metrics != train(["name=c", "seed=1"], TINY.split()).metrics
    assert len(ictus.sweep(TINY.split(), "name=s", "search.trials=2").table) == 2
    more = ictus.resume("s", "search.trials=3")
    assert more.table.loc[more.table.winner, "test/f1"].item() == more.metrics["test/f1"]
    assert len(more.table) == 3
    with pytest.raises(ictus.IctusError, match="no launch"):
        ictus.load_detector("nothing")
    assert process_state() == before
    assert capsys.readouterr() == ("", "")
