"""A corpus that the user's own function reads."""

import json
import sys

import pytest

from ictus.cli.main import main

pytestmark = pytest.mark.slow

READER = """
import numpy as np

def read(root, count=2, gain=20):
    signal = np.empty((2, 640), "f4")
    for number in range(count):
        signal[:] = gain * np.random.normal(size=signal.shape)
        yield {
            "signal": signal, "rate_hz": 32, "channels": ["EEG T3-Ref", "Cz"],
            "patient": ["Ann", "ann", "Bo"][number], "seizures": [(2, 3)],
        }

def files(folder):
    return [{"signal": path, "side": "dev"} for path in sorted(folder.glob("*.edf"))]

def given(item):
    return [item]

def broken():
    yield 1 / 0

def single():
    return {"signal": [[0]]}
"""


@pytest.fixture
def check(put, tmp_path, monkeypatch, capsys):
    put("my_corpus.py", READER)
    monkeypatch.chdir(tmp_path)

    def check(function, *keys):
        target = f"dataset._target_=my_corpus.{function}"
        status = main(["data", "check", "--json", "dataset=custom", target, *keys])
        output = capsys.readouterr()
        return " ".join(output.err.split()) if status else json.loads(output.out)

    yield check
    sys.modules.pop("my_corpus", None)


def test_arrays_become_a_corpus_with_the_readers_own_keys(check):
    facts = check("read", "+dataset.count=3")
    assert [facts[key] for key in ("patients", "recordings", "seizure_seconds")] == [2, 3, 9]
    assert facts["channels"] == ["T7", "CZ"]
    assert not any("same signal" in warning for warning in facts["oddities"])


def test_the_fingerprint_follows_the_samples(check):
    first, again, louder = (check("read", *k)["fingerprint"] for k in ([], [], ["+dataset.gain=9"]))
    assert first == again != louder


def test_a_reader_may_name_files(check, add):
    add("eeg/a.edf"), add("eeg/b.edf")
    assert check("files", "dataset.root=eeg")["hours"] == pytest.approx(240 / 3600)


@pytest.mark.parametrize(
    ("function", "key", "message"),
    [
        ("gone", "", "my_corpus.gone cannot be imported"),
        ("broken", "", "my_corpus.py, line 20"),
        ("single", "", "returned a dict"),
        ("read", "+dataset.cuont=3", "cuont"),
        ("read", "+dataset.count=0", "gave no recording"),
        ("given", "+dataset.item={signal:[[1,2]]}", "needs rate_hz and channels"),
        ("given", "+dataset.item={signal:a.edf,events:[]}", "Its keys may be"),
        ("given", "+dataset.item={signal:[[1,2]],rate_hz:1,channels:[a,b]}", "2 channels"),
        ("given", "+dataset.item={signal:[[1,2]],rate_hz:1,channels:[a],seizures:[1]}", "pairs"),
        (
            "given",
            "+dataset.item={signal:[[1]],rate_hz:1,channels:[a],seizures:[[5,1]]}",
            "outside",
        ),
    ],
)
def test_a_fault_in_the_reader_is_named(check, function, key, message):
    assert message in check(function, *key.split())
