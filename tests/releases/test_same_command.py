"""A command that made a launch under a release finds that launch today, with the same settings."""

import json

import pytest

from ictus.api.session import Session
from tests.generate import write_bonn, write_edf_corpus
from tests.harness import TINY_DATA
from tests.releases.released_code import run_released, unpack

EDF = "dataset=edf dataset.root=eeg dataset.annotations=seizures.csv"
BONN = "dataset.root=bonn dataset.per_set=5"
NET = "tests.plugins.parts.Net"
FIRST = [
    ("train", TINY_DATA),
    ("train", f"{TINY_DATA} model=cnn"),
    ("train", f"{TINY_DATA} model=band_cnn +model.batch_norm=true"),
    ("train", f"{TINY_DATA} model=logistic +model._target_={NET}"),
    ("train", f"{TINY_DATA} model=mine"),
    ("train", f"{TINY_DATA} experiment=mine"),
    ("train", EDF),
    ("train", f"experiment=best/bonn {BONN}"),
    ("train", f"experiment=best/chbmit {EDF}"),
    ("train", f"experiment=nguyen2018/heads {BONN}"),
    ("grid", f"{TINY_DATA} model=mlp,sae,rnn seed=1,2"),
    ("sweep", TINY_DATA),
    ("sweep", f"{TINY_DATA} search=decision"),
    ("sweep", f"{TINY_DATA} model=mine model.dropout=interval(0,0.5) search.trials=3"),
]
SECOND = [
    *FIRST,
    ("train", f"{TINY_DATA} model=channel_pool augment=ward normalise=past"),
    ("train", f"{TINY_DATA} +augment._target_=tests.plugins.parts.louder"),
    ("train", f"{TINY_DATA} features=band_power model=cnn pretrain.objective=contrastive"),
    ("train", f"experiment=best/general {EDF} split.folds=2"),
    ("train", f"experiment=mine_general {EDF} split.folds=2"),
    ("train", f"experiment=few_labels/bonn {BONN}"),
    ("sweep", f"{TINY_DATA} model=mlp,sdae finetune.lr=interval(0.001,0.1)"),
]
FILES = {
    "model/mine": f"_target_: {NET}\nper_channel: false\ndropout: 0.2\n",
    "experiment/mine": "# @package _global_\ndefaults: [{override /model: mlp}]\nbatch_size: 7\n",
    "experiment/mine_general": "# @package _global_\ndefaults: [best/general, _self_]\nseed: 3\n",
}
SCRIPT = """
import json
from ictus.api.session import Session
found = []
for command, words in %r:
    launch = Session.begin(command, words, "mine", trust=False).launch
    settings = launch.config().model_dump(mode="json", exclude_defaults=True, exclude={"dataset"})
    found.append([command, words, launch.name, settings])
print(json.dumps(found))
"""


@pytest.mark.long
@pytest.mark.parametrize(("release", "commands"), [("b28c09b", FIRST), ("0b09033", SECOND)])
def test_named_or_not_it_continues_as_it_began(release, commands, tmp_path, monkeypatch):
    source, project = unpack(release, tmp_path / "source"), tmp_path / "project"
    for name, text in FILES.items():
        (project / "mine" / name).parent.mkdir(parents=True, exist_ok=True)
        (project / "mine" / f"{name}.yaml").write_text(text)
    write_bonn(project / "bonn", per_set=5)
    table = write_edf_corpus(project / "eeg", patients=4, seconds=120, channels=3, rate_hz=64)
    table.rename(project / "seizures.csv")
    cases = [
        (command, [*text.split(), *name])
        for number, (command, text) in enumerate(commands)
        for name in ([], [f"name=n{number}"])
    ]
    made = run_released(source, SCRIPT % cases, project)
    assert made.returncode == 0, made.stderr
    launches = json.loads(made.stdout.splitlines()[-1])

    monkeypatch.chdir(project)
    for command, words, name, settings in launches:
        again = Session.begin(command, words, "mine", trust=False).launch
        resumed = Session.resume(name, [], trust=False).launch
        for launch in (again, resumed):
            # The data's fingerprint, which every resume checks, stands for the dataset's keys.
            now = launch.config().model_dump(
                mode="json", exclude_defaults=True, exclude={"dataset"}
            )
            assert (launch.name, now) == (name, settings), words
