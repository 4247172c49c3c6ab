"""What every registered network must do, and that adding one takes one module and one file."""

import sys

import numpy as np
import pytest
import torch
import yaml

from ictus.base.errors import IctusError
from ictus.config.composition.compose import compose_config, conf_folder
from ictus.features.extract import Layout
from ictus.models import networks, registry
from ictus.models.assembly import assemble_classifier
from ictus.models.settings import ModelSettings, NetworkSpec
from ictus.models.weights import initial_weights
from tests.trial.test_contract import easy_task, finish, prepare

NETWORKS = registry.builtin_networks()
LAYOUT = Layout(channels=3, planes=2, length=48)
OTHER_VALUES = {
    "hidden_sizes": (5, 4),
    "activation": "tanh",
    "dropout": 0.4,
    "filters": (3, 3),
    "kernel": 4,
    "pooling": (3, 1),
    "crop": 0.5,
    "segment": 12,
    "cell": "gru",
}


def file_of(name):
    return yaml.safe_load((conf_folder() / f"model/{name}.yaml").read_text())["model"]


def logits(model, x, *, training=False):
    spec = NetworkSpec(role="classifier", model=model, layout=LAYOUT, classes=2)
    network = assemble_classifier([spec], [initial_weights(spec, 0)]).train(training)
    torch.manual_seed(0)
    with torch.no_grad():
        return network.logits(x.flatten(1)[None].clone())[0]


@pytest.fixture
def x():
    return torch.randn(4, 3, 96, generator=torch.Generator().manual_seed(0))


def test_every_network_has_a_file_and_every_file_a_network():
    assert {path.stem for path in conf_folder().glob("model/*.yaml")} == set(NETWORKS)


@pytest.mark.parametrize("name", NETWORKS)
def test_its_file_lists_exactly_the_keys_that_it_declares(name):
    info = NETWORKS[name]
    declared = {*info.keys, *info.pretraining_keys, *registry.constructor_keys(name)}
    assert file_of(name).keys() - {"name", "per_channel", "feature_layer"} == declared


@pytest.mark.parametrize("name", NETWORKS)
def test_its_description_is_a_finished_sentence(name):
    sentence = registry.describe_network(ModelSettings(**file_of(name)))
    assert sentence[0].isupper() and sentence.endswith(".") and "{" not in sentence


@pytest.mark.parametrize("name", NETWORKS)
def test_it_reads_the_keys_that_it_declares_and_no_others(name, x):
    model = ModelSettings(**file_of(name))
    flags = {key: not value for key, value in model if isinstance(value, bool)}
    others = {k: v for k, v in (OTHER_VALUES | flags).items() if k != "per_channel"}
    if NETWORKS[name].packable:
        del others["dropout"]  # a pack draws it only in its training step
    if "hidden_sizes" not in NETWORKS[name].keys:
        del others["hidden_sizes"]  # it is refused
    read = set()
    for key, value in others.items():
        base = model.model_copy(update={"global_pooling": True}) if key == "crop" else model
        before, after = (
            logits(m, x, training=True) for m in (base, base.model_copy(update={key: value}))
        )
        if not torch.equal(before, after):
            read.add(key)
    assert read == others.keys() & set(NETWORKS[name].keys)


@pytest.mark.parametrize("name", NETWORKS)
def test_a_windows_logits_depend_on_that_window_alone(name, x):
    model = ModelSettings(**file_of(name))
    torch.testing.assert_close(logits(model, x)[1:2], logits(model, x[1:2]))


@pytest.mark.parametrize("name", [name for name, info in NETWORKS.items() if info.any_channels])
def test_with_any_channels_it_does_not_matter_which_is_absent(name, x):
    model, x[:, 0] = ModelSettings(**file_of(name)), 0
    torch.testing.assert_close(logits(model, x), logits(model, x.roll(1, 1)))


POOLED = """
from torch import nn
from ictus import NetworkInfo

class Pooled(nn.Module):
    network_info = NetworkInfo(name="pooled", description="It had {width}.", any_channels=True)

    def __init__(self, %s, width=2):
        super().__init__()
        self.hidden, self.output = nn.Linear(%s, width), nn.Linear(width, 2)

    def forward(self, x):
        return self.output(self.hidden(x).abs().amax(1))
"""


@pytest.mark.parametrize("inside", [True, False], ids=["inside", "outside"])
def test_one_module_and_one_file_add_a_network(inside, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "conf/model").mkdir(parents=True)
    if inside:
        source, head = POOLED % ("spec", "spec.layout.values"), "name: pooled"
        monkeypatch.setattr(networks, "__path__", [*networks.__path__, str(tmp_path)])
        registry.network_classes.cache_clear()
        request.addfinalizer(registry.network_classes.cache_clear)
    else:
        source, head = POOLED % ("features", "features"), "_target_: pooled.Pooled"
    module = f"{networks.__name__}.pooled" if inside else "pooled"
    request.addfinalizer(lambda: sys.modules.pop(module, None))
    (tmp_path / "pooled.py").write_text(source)
    (tmp_path / "conf/model/pooled.yaml").write_text(f"{head}\nper_channel: false\nwidth: 4\n")
    signal = np.concatenate(easy_task("task.npz", 3)[:4], 1)
    choice = "model=pooled model.width=8 finetune.epochs=6 finetune.lr=0.05"
    trial, detector = finish(prepare("a", choice, config_dir="conf"))
    assert trial.metrics["test/accuracy"] > 0.9
    assert registry.describe_network(detector.spec.design.model) == "It had 8."
    two = detector.predict(signal[1:], channels=detector.spec.channels[1:])
    assert len(two.channels) == 2


def test_an_unknown_name_is_refused_with_the_known_ones():
    with pytest.raises(IctusError, match=r"model\.name=nope.*sdae.*cnn"):
        registry.network_info(compose_config(["model.name=nope"]).model)
