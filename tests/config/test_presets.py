"""Every preset composes, passes the checks, and takes a training step on data of its kind."""

import warnings
from types import SimpleNamespace

import pytest
import torch

from ictus.config.composition.compose import conf_folder
from ictus.config.planning import make_plan
from ictus.config.schema import parse_config
from ictus.models.objectives.building import build_objective
from ictus.models.weights import initial_weights, load_network
from ictus.running.key_warnings import unused_key_warnings
from ictus.trial.checks.preflight import check_trial
from ictus.trial.data.preparation import DataPreparer
from ictus.trial.stages.network_specs import classifier_spec, pretraining_specs
from tests.generate import write_bonn, write_edf_corpus, write_kaggle

pytestmark = pytest.mark.slow

FOLDER = conf_folder() / "experiment"
PRESETS = sorted(str(path.relative_to(FOLDER).with_suffix("")) for path in FOLDER.rglob("*.yaml"))


@pytest.fixture(scope="module")
def corpora(tmp_path_factory):
    root = tmp_path_factory.mktemp("presets")
    write_bonn(root / "bonn", per_set=5)
    table = write_edf_corpus(
        root / "edf", patients=2, recordings=3, seconds=400, channels=2, rate_hz=64
    )
    write_kaggle(root / "kaggle", subjects=["Dog_1"], hours=5)
    edf = f"dataset=edf dataset.root=edf dataset.annotations={table}"
    bonn = "dataset.root=bonn dataset.per_set=5"
    data = {
        "turner2014": edf,
        "tautan": edf,
        "best/chbmit": edf,
        "best/general": f"{edf} split.folds=2",
        "few_labels/new_patient": edf,
        "vega": "dataset.root=kaggle window.seconds=4",
    }
    return DataPreparer(root), lambda preset: data.get(
        preset, data.get(preset.partition("/")[0], bonn)
    )


@pytest.mark.parametrize("preset", PRESETS)
def test_preset(preset, corpora):
    preparer, data_for = corpora
    plan = make_plan(
        "train", [f"experiment={preset}", *data_for(preset).split()], None, preparer.project
    )
    configs = [parse_config(point.config) for point in plan.points]
    assert len({config.model_dump_json() for config in configs}) == len(configs)
    for config in configs:
        check_trial(config, preparer.prepare(config))
    if plan.kind == "grid":  # each key that it varies must be read
        assert not unused_key_warnings(plan, [point.params for point in plan.points], preparer)
    data = preparer.prepare(configs[0])
    for spec in (*pretraining_specs(configs[0], data), classifier_spec(configs[0], data)):
        module = build_objective(spec, load_network(spec, initial_weights(spec, 0)))
        shape = (2, 4, spec.layout.channels, spec.layout.values)
        x, positive = torch.rand(shape, generator=torch.Generator().manual_seed(0))
        y = torch.tensor([0, 1, 1, 1])
        with warnings.catch_warnings(action="ignore"):  # of self.log, outside a Trainer
            batch = SimpleNamespace(x=x, positive=positive, y=y, stretch=y)
            module.training_step(batch, 0).backward()
        unused = () if spec.classifies else "network.output."  # pretraining stops below it
        gradients = [p.grad for name, p in module.named_parameters() if not name.startswith(unused)]
        assert all(gradient.isfinite().all() for gradient in gradients)
        assert any(gradient.any() for gradient in gradients)
