"""Choosing a card, on a machine whose cards are simulated."""

import logging
import multiprocessing

import pytest
import torch

from ictus.base.errors import IctusError
from ictus.training.hardware import CPU, choose_hardware, release_card, true_float32

NO_KERNELS = "CUDA error: no kernel image is available for execution on the device"


@pytest.fixture
def cards(monkeypatch, tmp_path):
    """Return a list with one entry a card: None if it works, or else its error's text."""
    errors, ones = [], torch.ones

    def on_card(*size, device):
        if errors[device.index]:
            raise RuntimeError(errors[device.index])
        return ones(*size)

    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: len(errors))
    monkeypatch.setattr(torch, "ones", on_card)
    yield errors
    release_card()


def test_a_card_without_kernels_is_passed_over_and_the_cause_is_named(cards, caplog):
    cards += [NO_KERNELS, None]
    assert choose_hardware("auto").gpu == 1
    cards[1] = NO_KERNELS
    with caplog.at_level(logging.WARNING, "ictus"):
        assert choose_hardware("auto") == CPU
    assert "has no kernels for this GPU" in caplog.text
    with pytest.raises(IctusError, match="has no kernels for this GPU") as refusal:
        choose_hardware("gpu")
    assert "free the card" not in str(refusal.value).lower()


def test_each_further_process_takes_the_card_with_the_fewest_users(cards):
    cards += [None, None]
    forks = multiprocessing.get_context("fork")
    chosen, done = forks.SimpleQueue(), forks.Event()

    def shell():
        chosen.put(choose_hardware("auto").gpu)
        done.wait(60)

    shells, found = [forks.Process(target=shell) for _ in range(3)], []
    for process in shells:
        process.start()
        found.append(chosen.get())
    done.set()
    for process in shells:
        process.join()
    assert found == [0, 1, 0]
    assert choose_hardware("auto").gpu == 0


def test_tf32_is_off_inside_and_the_callers_setting_returns():
    assert torch.backends.cudnn.allow_tf32
    with true_float32():
        assert not torch.backends.cudnn.allow_tf32
    assert torch.backends.cudnn.allow_tf32
