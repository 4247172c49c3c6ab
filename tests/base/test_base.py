import json

import numpy as np
import pytest
import safetensors.numpy

from ictus.base.bundle import DamagedBundle, read_bundle, write_bundle
from ictus.base.errors import IctusError
from ictus.base.files import atomic_writer
from ictus.base.hashing import digest
from ictus.base.settings import Settings
from ictus.base.text import csv_text, redact


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "f").write_text("old")
    with pytest.raises(ZeroDivisionError), atomic_writer(path) as file:
        file.write(b"new")
        raise ZeroDivisionError
    assert [p.read_text() for p in tmp_path.iterdir()] == ["old"]


def test_a_bundle_cut_anywhere_is_noticed(tmp_path):
    write_bundle(
        path := tmp_path / "b", {"a": 1}, {"x": np.arange(6).reshape(2, 3).T, "n": np.array(4)}
    )
    about, arrays = read_bundle(path)
    assert (about, arrays["x"].tolist(), arrays["n"].shape) == (
        {"a": 1},
        [[0, 3], [1, 4], [2, 5]],
        (),
    )
    whole = path.read_bytes()
    for size in range(0, len(whole), 7):
        path.write_bytes(whole[:size])
        with pytest.raises(DamagedBundle):
            read_bundle(path, arrays=False)


def test_a_newer_bundle_is_refused(tmp_path):
    safetensors.numpy.save_file(
        {"x": np.zeros(1)}, tmp_path / "b", {"ictus": json.dumps({"format": 99})}
    )
    with pytest.raises(IctusError, match=r"format version 99.*Upgrade"):
        read_bundle(tmp_path / "b")


def test_a_key_added_with_a_default_keeps_stored_hashes():
    class Before(Settings):
        a: int

    class After(Before):
        b: int = 2

    assert digest(Before(a=1)) == digest(After(a=1)) != digest(After(a=1, b=3))


def test_formulas_stay_text_and_numbers_stay_numbers():
    assert (
        csv_text([["=1+1", "@x", "-cmd", "-0.5", -2, "a,b"]]) == "'=1+1,'@x,'-cmd,-0.5,-2,\"a,b\"\n"
    )


@pytest.mark.parametrize(
    "url", ["pg://me:s3c@ret@host/db", "http://me:s3c@host:1", "pg://h/db?password=s3c&x=1"]
)
def test_passwords_are_hidden(url):
    assert "s3c" not in redact(f"cannot reach {url} now")
    assert "ret@" not in redact(url)
