"""Code that sends its tensors to the GPU passes the checks. torch's `meta` stands in for a GPU."""

import pytest
import torch
from torch import nn

from ictus.models import devices
from ictus.models.custom_loss import CustomLoss
from ictus.models.probe import probe_module
from ictus.models.settings import LossSettings, ModelSettings
from ictus.models.weights import initial_weights
from ictus.plugins.targets import UserCodeError
from tests.made import design
from tests.training.pretend import watching

GPU = torch.device("meta")


class MovesItself(nn.Module):
    def __init__(self, features, classes):
        super().__init__()
        self.output = nn.Linear(features, classes).to(GPU)

    def forward(self, x):
        return self.output(x.flatten(1))


class MovesItsInput(nn.Module):
    def __init__(self, features, classes):
        super().__init__()
        self.output = nn.Linear(features, classes)

    def forward(self, x):
        return self.output(x.flatten(1).to(GPU))


def weighted(logits, labels):
    weights = torch.ones(2, device=GPU)
    return nn.functional.cross_entropy(logits * weights, labels, reduction="none")


@pytest.fixture(autouse=True)
def gpu(monkeypatch):
    monkeypatch.setattr(devices, "available_gpu", lambda: GPU)
    with watching():
        yield


def spec_of(module):
    model = ModelSettings(_target_=f"{__name__}.{module.__name__}")
    return design().model_copy(update={"model": model})


@pytest.mark.parametrize("module", [MovesItself, MovesItsInput])
def test_a_module_is_probed_where_it_runs_and_its_weights_come_back(module):
    assert probe_module(spec_of(module)) == ["output.weight", "output.bias"]
    assert all(tensor.is_cpu for tensor in initial_weights(spec_of(module), 0).values())


def test_with_accelerator_cpu_it_is_refused():
    with pytest.raises(UserCodeError, match="MovesItsInput fails"):
        probe_module(spec_of(MovesItsInput), cpu_only=True)


def test_a_loss_is_tried_where_it_runs():
    loss = CustomLoss(LossSettings(_target_=f"{__name__}.weighted"), 2)
    logits, labels = torch.ones(1, 3, 2, device=GPU), torch.ones(1, 3, dtype=int, device=GPU)
    assert loss(logits, labels).shape == (1, 3)
