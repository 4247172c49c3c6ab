"""A launch outlives the defaults that it began with."""

import json
import shutil

import pytest

from ictus.api.session import Session
from ictus.base.errors import IctusError
from ictus.config import planning
from ictus.config.composition import compose
from tests.harness import TINY_DATA

pytestmark = pytest.mark.slow


@pytest.fixture
def begin(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def begin(text, command="train", config_dir=None):
        words = f"{TINY_DATA} {text}".split()
        return Session.begin(command, words, config_dir, trust=False).launch

    return begin


@pytest.fixture
def change_defaults(tmp_path, monkeypatch):
    """Change one default, and give a key with a schema default another value in conf/."""

    def change(*, release):
        conf = shutil.copytree(compose.conf_folder(), tmp_path / "conf")
        with (conf / "head/softmax.yaml").open("a") as file:
            file.write("neighbours: 9\n")
        (conf / "scaler/standard.yaml").write_text((conf / "scaler/minmax.yaml").read_text())
        monkeypatch.setattr(compose, "conf_folder", lambda: conf)
        monkeypatch.setattr(planning, "EDITION", planning.EDITION + release)

    return change


@pytest.mark.parametrize(
    ("command", "text"),
    [("train", "name=a"), ("train", ""), ("grid", "seed=1,2 model=mlp"), ("sweep", "")],
)
def test_the_same_command_continues_with_the_old_defaults(command, text, begin, change_defaults):
    first = begin(text, command)
    change_defaults(release=True)
    again = begin(text, command)
    assert (again.folder, again.plan.points) == (first.folder, first.plan.points)
    assert begin(f"{text} name=new", command).config().scaler.name == "minmax"


def test_what_the_user_chose_still_counts(begin, change_defaults):
    begin("name=a batch_size=7")
    unnamed = begin("batch_size=7").name
    change_defaults(release=True)
    for text, message in [
        ("", "batch_size: 7 → 128"),
        ("batch_size=7 head.neighbours=9", r"head.neighbours: \(not set\) → 9"),
        ("batch_size=7 model=mlp", "model.name: sdae → mlp"),
    ]:
        with pytest.raises(IctusError, match=message):
            begin(f"name=a {text}")
        assert begin(text).name != unnamed


def test_an_edit_of_conf_within_a_release_is_a_change(begin, change_defaults):
    begin("name=a")
    change_defaults(release=False)
    with pytest.raises(IctusError, match=r"scaler\.name: standard → minmax"):
        begin("name=a")


def test_an_edit_of_the_users_own_file_is_a_change(begin, change_defaults, tmp_path):
    preset = tmp_path / "mine/experiment/x.yaml"
    preset.parent.mkdir(parents=True)
    preset.write_text("# @package _global_\nbatch_size: 7\n")
    begin("name=a experiment=x", config_dir="mine")
    change_defaults(release=True)
    assert begin("name=a experiment=x", config_dir="mine").config().scaler.name == "standard"
    preset.write_text("# @package _global_\nbatch_size: 9\n")
    with pytest.raises(IctusError, match="batch_size: 7 → 9"):
        begin("name=a experiment=x", config_dir="mine")


def test_resume_takes_a_key_that_came_after_the_launch(begin):
    path = begin("name=a").folder / "launch.json"
    stored = json.loads(path.read_text())
    stored["points"][0]["config"]["search"].pop("timeout_s", None)
    path.write_text(json.dumps(stored))
    launch = Session.resume("a", ["search.timeout_s=60"], trust=False).launch
    assert launch.config().search.timeout_s == 60
    with pytest.raises(IctusError, match="different config"):
        Session.resume("a", ["head.neighbours=9"], trust=False)


def test_a_users_file_does_not_pin_the_groups_that_it_leaves_alone(
    begin, change_defaults, tmp_path
):
    (tmp_path / "mine/experiment").mkdir(parents=True)
    (tmp_path / "mine/experiment/x.yaml").write_text("batch_size: 7\n")
    begin("name=a experiment=x", config_dir="mine")
    change_defaults(release=True)
    root = tmp_path / "conf/config.yaml"
    root.write_text(root.read_text().replace("- loss: cross_entropy", "- loss: expected_reward"))
    assert begin("name=a experiment=x", config_dir="mine").config().loss.name == "cross_entropy"
