"""Everything that a release made public is still there."""

from importlib import import_module
from pathlib import Path

import pytest

from tests.releases.interface import public_interface

pytestmark = pytest.mark.slow

# Each file holds what `public_interface` returned at that commit.
RELEASES = sorted((Path(__file__).parents[1] / "stored/interface").glob("*.txt"))


@pytest.fixture(scope="module")
def interface(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("interface"))
        return set(public_interface())


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_the_released_interface_stands(release, interface):
    assert sorted(set(release.read_text().splitlines()) - interface) == []


def test_the_modules_that_stored_files_name_still_import():
    assert callable(import_module("ictus.tracking.model")._load_pyfunc)
    assert callable(import_module("hydra_plugins.ictus_sweeper.sweeper").IctusSweeper)
