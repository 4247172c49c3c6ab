import pytest
import torch
from torch.nn import functional

from ictus.api.session import Session
from ictus.base.errors import IctusError
from ictus.features.extract import Layout
from ictus.models.registry import build_network
from tests.made import design

pytestmark = pytest.mark.slow


def network(**model):
    layout = Layout(channels=2, planes=1, length=10)
    return build_network(design(name="cnn", **model).model_copy(update={"layout": layout}), 0)


@pytest.mark.parametrize("kernel", [2, 3])
def test_the_embeddings_are_those_of_plain_convolutions(kernel):
    module = network(filters=[4, 3], kernel=kernel, pooling=[2, 2], hidden_sizes=[])
    x = expected = torch.randn(5, 2, 10, generator=torch.Generator().manual_seed(0))
    for block in module.convolutions:
        expected = functional.conv1d(expected, block[0].weight, block[0].bias, padding=1)
        expected = functional.max_pool1d(expected, 2).relu()
    torch.testing.assert_close(module.encode(x), expected.flatten(1))


def test_all_channels_of_an_example_get_one_crop_and_one_sign():
    module = network(filters=[4], global_pooling=True, crop=0.8, flip_sign=True)
    window = torch.arange(1.0, 21).view(2, 10)
    torch.manual_seed(0)
    found = {str(example.tolist()) for example in module.augment(window.expand(200, 2, 10))}
    assert found == {
        str((sign * window[:, start : start + 8]).tolist())
        for start in range(3)
        for sign in (1, -1)
    }


def test_only_training_sees_crops_and_signs():
    plain = network(filters=[4], global_pooling=True)
    varied = network(filters=[4], global_pooling=True, crop=0.5, flip_sign=True)
    torch.manual_seed(0)
    x = torch.randn(5, 2, 10)
    assert not torch.equal(varied(x), plain(x))
    assert torch.equal(varied.eval()(x), plain(x))


@pytest.mark.parametrize(
    ("overrides", "reason"),
    [
        ("model.crop=0.5", "needs model.global_pooling=true"),
        ("model.crop=0.001 model.global_pooling=true", "leaves nothing .* at model.crop=0.001"),
        ("model=mlp +model.segment=2", "model.segment is for"),
        ("model.flip_sign=true features=spectrum", "swings about zero"),
        ("model.flip_sign=true scaler=minmax", "swings about zero"),
    ],
)
def test_senseless_variations_are_refused(overrides, reason, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(IctusError, match=reason):
        Session.begin(
            "train",
            ["model=cnn", *overrides.split()][overrides.startswith("model=") :],
            None,
            trust=False,
        )


@pytest.mark.parametrize("model", [{"name": "band_cnn", "filters": [4]}, {"name": "rnn"}])
def test_a_window_is_scored_by_the_mean_over_its_segments_and_trained_on_one(model):
    def build(length, **more):
        layout = Layout(channels=2, planes=1, length=length)
        return build_network(design(**model, **more).model_copy(update={"layout": layout}), 0)

    short, whole = build(3).eval(), build(10, segment=3)
    x = torch.randn(5, 2, 10, generator=torch.Generator().manual_seed(0))
    each = torch.stack([short(x[:, :, start : start + 3]) for start in range(8)])
    torch.testing.assert_close(whole.eval()(x), each[[1, 4, 7]].mean(0))
    whole.train().dropout.eval()
    assert (whole(x) - each).abs().amax(2).amin(0).max() < 1e-6
