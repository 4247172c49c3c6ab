import itertools
import math

import pytest
import torch

from ictus.features.extract import Layout
from ictus.models.assembly import assemble
from ictus.models.corruptions import corrupt
from ictus.models.losses import classification_loss
from ictus.models.networks.activations import ACTIVATIONS
from ictus.models.packs.noise import Noise
from ictus.models.registry import build_network
from ictus.models.settings import LossSettings
from ictus.models.weights import initial_weights
from tests.made import design

CPU = torch.device("cpu")
ENTROPY = -(0.8 * math.log(0.8) + 0.2 * math.log(0.2))
TARGET = math.e**2 / (math.e**2 + 1)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("cross_entropy", -math.log(0.8)),
        ("expected_reward", -0.8 - 0.5 * ENTROPY),
        ("reward_augmented", -TARGET * math.log(0.8) - (1 - TARGET) * math.log(0.2)),
    ],
)
def test_losses_by_hand(name, expected):
    logits = torch.tensor([[[0.2, 0.8]]]).log()
    loss = classification_loss(
        logits, torch.tensor([[1]]), LossSettings(name=name, temperature=0.5)
    )
    assert loss.item() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ({}, (0 + 1) / 2),
        ({"reconstruction": "cross_entropy"}, math.log(2)),
        ({"name": "sparse_ae", "sparsity_weight": 2, "activation": "relu"}, 0.5 + 2 * 1),
        (
            {"name": "sparse_ae", "sparsity_weight": 1, "sparsity": 0.5, "activation": "sigmoid"},
            0.5 + 0.1201145,
        ),
        ({"name": "vae", "beta": 3}, 0.5 + 3 * 0.5 / 2),
    ],
)
def test_autoencoder_objectives_by_hand(model, expected):
    """Every weight is 0 and the code's bias is 1, so the input (0, 1) comes back as (0, 0)."""
    network = design("autoencoder", 2, hidden_sizes=[1], **model)
    weights = {name: torch.zeros_like(t) for name, t in initial_weights(network, 0).items()}
    pack = assemble([network], [weights | {"layer1_bias": torch.ones(1)}])
    loss, _ = pack.objective(
        torch.tensor([[[0.0, 1.0]]]), None, torch.ones(1, 1), Noise([0], 1, CPU)
    )
    assert loss.item() == pytest.approx(expected)


def test_the_dense_classifier_has_the_gradients_of_plain_torch():
    network = design(hidden_sizes=[5], activation="elu")
    weights = initial_weights(network, 0)
    pack, x, y = (
        assemble([network], [weights]),
        torch.linspace(-3, 3, 48).view(8, 6),
        torch.arange(8) % 2,
    )
    pack.objective(x[None], y[None], torch.full((1, 8), 1 / 8), Noise([0], 8, CPU))[0].backward()
    w = {name: t.requires_grad_() for name, t in weights.items()}
    hidden = torch.nn.functional.elu(x @ w["layer1_weight"] + w["layer1_bias"])
    torch.nn.functional.cross_entropy(hidden @ w["output_weight"] + w["output_bias"], y).backward()
    for name, parameter in pack.trainable().items():
        torch.testing.assert_close(parameter.grad[0], w[name].grad)
    torch.testing.assert_close(ACTIVATIONS["elu"](x), torch.nn.functional.elu(x))


def test_the_rbm_against_its_exact_likelihood():
    network = design("rbm", 3, name="dbn", hidden_sizes=[2], activation="sigmoid", cd_steps=20)
    generator = torch.Generator().manual_seed(0)
    w = {
        n: torch.randn(t.shape, generator=generator).requires_grad_()
        for n, t in initial_weights(network, 0).items()
    }
    rbm = assemble([network], [{name: t.detach() for name, t in w.items()}])
    v, h = (torch.tensor(list(itertools.product([0.0, 1.0], repeat=n))) for n in (3, 2))
    joint = v @ w["layer1_weight"] @ h.T + (v @ w["decoder1_bias"])[:, None] + h @ w["layer1_bias"]
    log_p = joint.logsumexp(1) - joint.logsumexp((0, 1))
    torch.testing.assert_close((-rbm.free_energy(v[None])[0]).log_softmax(0), log_p)
    seen, count = [1, 6], 20_000
    (-log_p[seen].mean()).backward()
    data = v[seen].repeat(count // 2, 1)[None]
    noise = Noise([0], count, CPU)
    noise.seek(0, 0, 0, 1)
    rbm.objective(data, None, torch.full((1, count), 1 / count), noise)[0].backward()
    for name, parameter in rbm.trainable().items():
        torch.testing.assert_close(parameter.grad[0], w[name].grad, atol=0.015, rtol=0)


def test_corruptions():
    x = torch.linspace(1, 2, 100).repeat(1, 200, 1)

    def corrupted(name):
        return corrupt(x, name, [0.25], [100], Noise([0], 200, CPU))

    for name, gain in (("masking", 1), ("dropout", 1 / 0.75)):
        kept = corrupted(name) != 0
        assert kept.float().mean() == pytest.approx(0.75, abs=0.01)
        torch.testing.assert_close(corrupted(name)[kept], x[kept] * gain)
    assert (corrupted("gaussian") - x).std() == pytest.approx(0.25, abs=0.01)
    hit = corrupted("salt_pepper")[corrupted("salt_pepper") != x]
    assert set(hit.tolist()) == {1, 2}
    assert len(hit) / x.numel() == pytest.approx(0.25, abs=0.015)
    assert corrupted("none") is x


def test_band_cnn_never_mixes_channels_before_its_last_layer():
    network = design(name="band_cnn", filters=[4]).model_copy(
        update={"layout": Layout(channels=2, planes=3, length=6)}
    )
    module, x = build_network(network, 0), torch.ones(1, 2, 18)
    moved = (module.encode(x * torch.tensor([1, 5])[:, None]) != module.encode(x)).view(2, -1)
    assert moved.any(1).tolist() == [False, True]
