import random
import shutil
from pathlib import Path

import pytest

from ictus.base.errors import IctusError
from ictus.data.downloads import transfer
from ictus.data.downloads.fetch import BONN_HASHES, DownloadCounts, bonn_hash, fetch
from tests.data.downloads.mirror import serving
from tests.generate import write_bonn

EDF = "chb02/chb02_16+.edf"
FILES = {"RECORDS": b"r", "chb01/chb01_01.edf": b"one", EDF: random.Random(0).randbytes(400_000)}


@pytest.fixture
def mirror(monkeypatch):
    with serving(monkeypatch) as mirror:
        mirror.publish(FILES)
        yield mirror


@pytest.fixture
def get(mirror, tmp_path):
    return lambda *cases, name="chbmit": fetch(name, tmp_path / "d", mirror.url, cases, print)


def test_only_the_chosen_cases_come_and_only_once(get, tmp_path):
    assert get("chb02") == DownloadCounts(downloaded=2, present=0)
    assert not (tmp_path / "d/chb01").exists()
    assert get() == DownloadCounts(downloaded=1, present=2)
    with pytest.raises(IctusError, match="no chb99"):
        get("chb99")


def test_a_broken_download_continues(get, mirror, tmp_path):
    mirror.break_after = 1 << 16
    with pytest.raises(IctusError, match="again to continue"):
        get("chb02")
    assert not (tmp_path / "d" / EDF).exists()
    get("chb02")
    assert [offset >> 16 for name, offset in mirror.asked if name == EDF] == list(range(7))
    assert (tmp_path / "d" / EDF).read_bytes() == FILES[EDF]


@pytest.mark.parametrize("ranges", [True, False])
@pytest.mark.parametrize("left", [b"junk", FILES[EDF]], ids=["junk", "whole"])
def test_any_part_left_over_ends_as_the_right_file(get, mirror, tmp_path, left, ranges):
    mirror.ranges = ranges
    (tmp_path / "d/chb02").mkdir(parents=True)
    (tmp_path / f"d/{EDF}.part").write_bytes(left)
    get("chb02")
    assert (tmp_path / "d" / EDF).read_bytes() == FILES[EDF]


def test_a_file_that_fails_its_checksum_is_not_kept(get, mirror, tmp_path):
    mirror.files[EDF] = b"something else"
    with pytest.raises(IctusError, match="checksum"):
        get("chb02")
    assert not list((tmp_path / "d/chb02").iterdir())


def test_paths_stay_inside_the_folder(get, mirror, tmp_path):
    for path in ("../out", "chb01/../../out", str(tmp_path / "out")):
        mirror.publish({path: b"x"})
        with pytest.raises(IctusError, match="inside the corpus"):
            get()
    assert not (tmp_path / "out").exists()


def test_an_oversized_file_is_refused(get, monkeypatch):
    monkeypatch.setattr(transfer, "MAX_FILE_BYTES", 1000)
    with pytest.raises(IctusError, match="unlike any file"):
        get("chb02")


def test_redirects_are_followed_only_within_the_host(get, mirror, monkeypatch):
    mirror.files["moved"], mirror.redirects["RECORDS"] = b"r", "/moved"
    assert get("chb01").downloaded == 2
    with serving(monkeypatch) as other:
        mirror.redirects[EDF] = f"{other.url}/{EDF}"
        with pytest.raises(IctusError, match="If you trust that host"):
            get("chb02")
        assert not other.asked


def test_bonn_is_verified_by_its_samples(get, load, mirror, monkeypatch, tmp_path):
    for folder in list(write_bonn(tmp_path / "source").iterdir()):
        archive = Path(shutil.make_archive(tmp_path / folder.name, "zip", folder))
        mirror.files[archive.name] = archive.read_bytes()
    with pytest.raises(IctusError, match="checksum"):
        get(name="bonn")
    for letter in "ZONFS":
        monkeypatch.setitem(BONN_HASHES, letter, bonn_hash(tmp_path / f"{letter}.zip", letter))
    assert get(name="bonn").downloaded == 5
    assert len(load("bonn", tmp_path / "d", per_set=2).recordings) == 10
