import copy

import pytest
import torch

from ictus.features.extract import Layout
from ictus.models.registry import build_network
from tests.made import design


def network(**model):
    model = {"filters": [4, 4], "kernel": 2, "batch_norm": True, "neighbours": True} | model
    made = design(name="channel_pool", hidden_sizes=[3], dropout=0, **model)
    layout = Layout(channels=5, planes=2, length=6)
    return build_network(made.model_copy(update={"layout": layout}), 0).double()


def windows(seed=0):
    torch.manual_seed(seed)
    return torch.randn(9, 5, 12, dtype=torch.float64) * (torch.rand(9, 5, 1) < 0.6)


@pytest.mark.parametrize("seed", range(3))
def test_a_channel_counts_the_same_in_any_place(seed):
    module, x = network().eval(), windows(seed)
    torch.testing.assert_close(module(x[:, torch.randperm(5)]), module(x))


def test_an_absent_channel_counts_for_nothing():
    module, x = network().eval(), windows()
    x = x[x.any(2).any(1)]
    torch.testing.assert_close(module(torch.cat([x, 0 * x], 1)), module(x))
    assert not torch.allclose(module(torch.cat([x, 0 * x + 1], 1)), module(x))


@pytest.mark.parametrize("activation", ["relu", "elu"])
def test_masking_for_a_device_trains_as_gathering_does(activation):
    gathering = network(activation=activation).train()
    masking = copy.deepcopy(gathering)
    masking.gathers = lambda x: False
    for module in (gathering, masking):
        module(windows()).square().sum().backward()
    torch.testing.assert_close(masking.state_dict(), gathering.state_dict())
    torch.testing.assert_close(*([p.grad for p in m.parameters()] for m in (masking, gathering)))


def test_training_on_a_device_needs_no_value_from_it():
    logits = network().train().to("meta")(windows().to("meta"))
    logits.sum().backward()
    assert logits.is_meta
