from itertools import count

import pytest

from ictus.data.corpora.loading import load_corpus
from ictus.data.settings import DatasetSettings
from tests.generate import eeg, write_edf


@pytest.fixture
def load():
    def load(name, root=None, **keys):
        keys = {"strict": True} | keys
        return load_corpus(DatasetSettings(name=name, root=root and str(root), **keys))

    return load


@pytest.fixture
def add(tmp_path):
    """Write a recording below `tmp_path`, each with a signal of its own."""
    seeds = count()

    def add(name, labels=("C3", "C4"), rate_hz=32, seconds=120, **keys):
        signal = eeg(len(labels), seconds, rate_hz, seed=next(seeds))
        return write_edf(tmp_path / name, signal, labels, rate_hz, **keys)

    return add


@pytest.fixture
def put(tmp_path):
    """Write a text file below `tmp_path`."""

    def put(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
        return str(tmp_path / name)

    return put


@pytest.fixture
def seizures(load, tmp_path):
    """The onset and duration of each seizure below `tmp_path`, on its file's own clock."""

    def seizures(name="folder", **keys):
        recordings = load(name, tmp_path, **keys).recordings
        return [(r.offset_s + e.onset_s, e.duration_s) for r in recordings for e in r.events]

    return seizures
