from dataclasses import replace

import pytest
import torch

from ictus.features.extract import Layout
from ictus.models.packs.convolutional import ConvPack
from ictus.models.packs.noise import Noise
from ictus.training.hardware import CPU, Hardware
from ictus.training.packs.planning import gains_by_grouping, plan_packs
from tests.made import design, job, train
from tests.training.test_packs import interrupt

MODELS = {
    "plain": {"name": "cnn", "kernel": 2, "pooling": [2], "hidden_sizes": [5]},
    "normalised": {"name": "cnn", "pooling": [2, 1], "batch_norm": True, "global_pooling": True},
    "bands": {"name": "band_cnn", "pooling": [2, 2], "activation": "elu"},
}
RANDOM = MODELS["normalised"] | {"crop": 0.7, "flip_sign": True, "dropout": 0.2}


def folds(model, **schedule):
    layout = Layout(channels=2, planes=3, length=8)
    network = design(**{"filters": [4, 3]} | model).model_copy(update={"layout": layout})
    jobs = [job(f"fold{n}", network, n, optimizer="sgd", lr=0.1, **schedule) for n in (32, 80)]
    return [replace(one, grouped=True) for one in jobs]


@pytest.mark.parametrize("freeze", [False, True])
@pytest.mark.parametrize("model", MODELS)
def test_a_packed_network_trains_as_the_plain_module_does(model, freeze, tmp_path):
    jobs = folds(MODELS[model], freeze=freeze)
    together = train(jobs, tmp_path)
    for one in jobs:
        alone = train([replace(one, grouped=False)], tmp_path)[one.key]
        assert alone.state == "complete"
        torch.testing.assert_close(together[one.key].weights, alone.weights)
        torch.testing.assert_close(together[one.key].curves, alone.curves, atol=1e-5, rtol=1e-5)


def test_its_random_draws_are_its_own_and_resume_exactly(tmp_path):
    jobs = folds(RANDOM)
    together, key = train(jobs, tmp_path), jobs[0].key
    torch.testing.assert_close(train(jobs[:1], tmp_path)[key].weights, together[key].weights)
    interrupt(jobs, tmp_path, 1)
    torch.testing.assert_close(
        train(jobs, tmp_path)[key].weights, together[key].weights, atol=0, rtol=0
    )


def test_all_channels_of_an_example_get_one_crop_and_one_sign():
    one, window = folds(RANDOM)[0], torch.arange(1.0, 49).view(6, 8)
    varied = ConvPack([one.design], [one.start(0)])._varied(
        window.expand(1, 200, 6, 8), Noise([0], 200, torch.device("cpu"))
    )
    crops = [sign * window[:, start : start + 6] for start in range(3) for sign in (1, -1)]
    assert {str(x.tolist()) for x in varied[0]} == {str(x.tolist()) for x in crops}


def test_a_cpu_groups_only_small_networks_and_only_those_of_one_design():
    small, large = folds(RANDOM), folds(RANDOM | {"filters": [400, 400]})
    assert [gains_by_grouping(jobs[0], CPU) for jobs in (small, large)] == [True, False]
    assert gains_by_grouping(large[0], Hardware("cuda"))
    other = replace(folds(MODELS["plain"])[0], key="other")
    assert [len(pack) for pack in plan_packs([*small, other], 8)] == [2, 1]
