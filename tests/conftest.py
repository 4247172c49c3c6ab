import os
from pathlib import Path

import pytest

from tests.harness import TINY, TINY_DATA, Project

# Tests run side by side, and threads that spin for each other would only slow them.
os.environ["OMP_NUM_THREADS"] = "1"


@pytest.fixture(scope="session", autouse=True)
def private_home(tmp_path_factory):
    """Keep the cache and the signing key of the tests apart from the user's own."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ICTUS_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
        patch.delenv("MLFLOW_TRACKING_URI", raising=False)
        yield


@pytest.fixture(scope="session")
def real_data():
    if not os.environ.get("ICTUS_DATA"):
        pytest.skip("set ICTUS_DATA to run the tests on real EEG")
    return Path(os.environ["ICTUS_DATA"]).resolve()


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path / "project")


@pytest.fixture(scope="session")
def swept(tmp_path_factory):
    """A finished search `s` and a single run `one`, for tests that only read them."""
    project = Project(tmp_path_factory.mktemp("swept") / "project")
    project.ok(f"train name=one {TINY}")
    project.output = project.ok(
        f"sweep name=s {TINY_DATA} search.trials=12 pack=4 pretrain.epochs=1 finetune.epochs=10",
        "finetune.lr=0.02",
    )
    return project


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """In CI, a test that lacks its data or its service must not pass unnoticed."""
    report = yield
    if report.skipped and os.environ.get("ICTUS_NO_SKIPS"):
        report.outcome, report.longrepr = (
            "failed",
            f"skipped under ICTUS_NO_SKIPS: {report.longrepr}",
        )
    return report


def pytest_itemcollected(item):
    """Mark the tests that run whole launches or read real EEG, for `make test-quick` to skip."""
    runs_launches = {"Project", "ictus", "subprocess"} & vars(item.module).keys()
    if runs_launches or {"project", "swept", "real_data"} & set(item.fixturenames):
        item.add_marker(pytest.mark.slow)
