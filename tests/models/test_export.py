import pytest
import torch

from ictus.models.export import export_network
from ictus.models.networks.activations import ACTIVATIONS
from ictus.models.weights import initial_weights, load_network
from tests.made import design


@pytest.mark.parametrize(
    "keys",
    [
        *({"hidden_sizes": (5, 4), "activation": name, "dropout": 0.3} for name in ACTIVATIONS),
        {"name": "vae", "hidden_sizes": (5, 4)},
        {"name": "logistic"},
    ],
)
def test_a_dense_network_gives_its_logits_from_a_copy_of_its_weights(keys):
    spec = design(**keys)
    weights = initial_weights(spec, 0)
    x = torch.randn(7, 3, 6, generator=torch.Generator().manual_seed(0))
    expected = load_network(spec, weights).eval()(x.reshape(21, 1, 6))
    network = export_network(spec, weights)
    assert torch.allclose(network(x.reshape(21, 1, 6)), expected, atol=1e-6)
    assert torch.allclose(network(x), expected.reshape(7, 3, 2), atol=1e-6)
    network.output.weight.data.zero_()
    assert weights["output_weight"].any()
