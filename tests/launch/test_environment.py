import getpass
import json
import platform
import socket
import subprocess
from importlib import metadata

import pytest

from ictus.config.planning import make_plan
from ictus.launch import environment
from ictus.launch.environment import pinned_requirements, read_environment, record_environment


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    return make_plan("train", [], None, tmp_path_factory.mktemp("plan"))


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "multirun/a").mkdir(parents=True)
    return folder


def test_it_holds_versions_hardware_and_the_commit_and_no_secret(
    plan, folder, tmp_path, monkeypatch
):
    def git(*words):
        who = ["-c", "user.name=A", "-c", "user.email=a@example.org"]
        return subprocess.check_output(["git", "-C", tmp_path, *who, *words], text=True).strip()

    (tmp_path / "method.py").write_text("x = 1")
    for words in (["init", "-q"], ["add", "method.py"], ["commit", "-qm", "Begin"]):
        git(*words)
    git("remote", "add", "origin", "https://me:hunter2@example.org/x.git")
    (tmp_path / "method.py").write_text("x = 2")
    monkeypatch.setenv("MLFLOW_TRACKING_PASSWORD", "hunter2")
    record_environment(folder, plan, is_new=True)
    text = (folder / "environment.json").read_text()
    stored = json.loads(text)
    assert stored["python"] == platform.python_version()
    for name in ("torch", "pytorch-lightning", "scikit-learn", "mlflow"):
        assert stored["packages"][name] == metadata.version(name)
    assert stored["git"] == {"commit": git("rev-parse", "HEAD"), "dirty": True}
    assert stored["hardware"][0]["cores"] >= 1
    for private in (
        "hunter2",
        str(tmp_path),
        f'"{socket.gethostname()}"',
        f'"{getpass.getuser()}"',
    ):
        assert private not in text
    assert git("rev-parse", "HEAD")[:12] in read_environment(folder).describe()


def test_other_versions_are_said_once_and_both_are_kept(plan, folder, monkeypatch, caplog):
    installed = environment.installed_packages()
    for _ in range(2):
        record_environment(folder, plan, is_new=True)
    assert not caplog.text
    changed = installed | {"torch": "9.1+cpu", "some-editor": "1"}
    monkeypatch.setattr(environment, "installed_packages", lambda: changed)
    for _ in range(2):
        record_environment(folder, plan, is_new=False)
    (message,) = caplog.messages
    assert f"versions: torch 9.1+cpu (was {installed['torch']})." in message
    stored = read_environment(folder)
    assert (stored.packages, stored.latest.packages) == (installed, changed)
    assert "resumed with torch 9.1+cpu" in stored.describe()
    pins = pinned_requirements(folder, ["some_editor.Net", "my_file.Net"])
    assert {"torch==9.1", "some-editor==1", f"numpy=={installed['numpy']}"} < set(pins)
    assert not any(pin.startswith(("my-file", "pytest")) for pin in pins)


def test_a_launch_of_an_earlier_release_does_not_claim_todays_versions(plan, folder, caplog):
    record_environment(folder, plan.model_copy(update={"version": "0.0.1"}), is_new=False)
    assert "(was 0.0.1)" in caplog.text
    assert "begun with an earlier release" in read_environment(folder).describe()
