import os
from pathlib import Path

import pytest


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
