"""All that the released commit made public is still there."""

from importlib import import_module
from pathlib import Path

from tests.system.interface import public_interface

RELEASED = Path(__file__).parents[1] / "stored/released-interface.txt"
"""What `public_interface` gives at the released commit."""


def test_the_released_interface_stands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert sorted(set(RELEASED.read_text().splitlines()) - set(public_interface())) == []


def test_the_modules_that_stored_files_name_still_import():
    assert callable(import_module("ictus.tracking.model")._load_pyfunc)
    assert callable(import_module("hydra_plugins.ictus_sweeper.sweeper").IctusSweeper)
