import shutil
import zipfile

import pytest
from pydantic import ValidationError

from ictus.base.errors import IctusError
from ictus.base.hashing import digest
from ictus.data.downloads.fetch import BONN_HASHES
from ictus.data.signals.bonn_text import open_text
from tests.generate import write_bonn


@pytest.fixture
def root(tmp_path):
    return write_bonn(tmp_path / "bonn")


def test_recordings_come_by_set_then_number(load, root):
    corpus = load("bonn", root, per_set=2)
    assert [r.name for r in corpus.recordings[::2]] == ["Z001", "O001", "N001", "F001", "S001"]
    assert [r.label for r in corpus.recordings[::2]] == [0, 0, 1, 1, 2]
    assert (corpus.classes, corpus.positive, corpus.timed) == (("AB", "CD", "E"), 2, False)


@pytest.mark.parametrize(
    ("classes", "names", "positive"),
    [(["s", "zo"], ("E", "AB"), 0), (["A", "C"], ("A", "C"), 1)],
)
def test_any_grouping_of_sets(load, root, classes, names, positive):
    corpus = load("bonn", root, per_set=2, classes=classes)
    assert (corpus.classes, corpus.positive) == (names, positive)
    assert len(corpus.recordings) == 2 * len("".join(names))


@pytest.mark.parametrize("classes", [["AB"], ["A", "Z"], ["A", "X"], ["A", ""]])
def test_impossible_groupings_are_refused(load, root, classes):
    with pytest.raises(ValidationError, match="classes"):
        load("bonn", root, classes=classes)


def test_every_way_of_keeping_the_files_reads_alike(load, root):
    expected = load("bonn", root, per_set=2).fingerprint
    for path in (root / "Z").iterdir():
        path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\r", b"") + b"\n \n")
    (root / "Z").rename(root / "a")
    (root / "N/N001.txt").rename(root / "N/N001.TXT")
    (root / "F/F001.txt").write_text((root / "F/F001.txt").read_text(), encoding="utf-16")
    with zipfile.ZipFile(root / "s.zip", "w") as archive:
        for path in (root / "S").iterdir():
            archive.write(path, f"S/{path.name}")
            archive.writestr(f"__MACOSX/S/._{path.name}", b"\0\5")
    shutil.rmtree(root / "S")
    assert load("bonn", root, per_set=2).fingerprint == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1\n2\nhello\n", r"O002.txt, line 3: 'hello'"),
        ("1\n2-3\n", "line 2"),
        ("1\nnan\n", "line 2"),
        ("1\n1,234\n", "line 2"),
        ("1\n2\n", "holds 2 samples"),
        ("", "is empty"),
    ],
)
def test_a_damaged_file_is_named(load, root, text, message):
    (root / "O/O002.txt").write_text(text)
    with pytest.raises(IctusError, match=message):
        load("bonn", root, per_set=2)


def test_a_half_filled_folder_is_refused(load, root):
    with pytest.raises(IctusError, match=r"lacks 490 of 500 Bonn files: Z003\.txt"):
        load("bonn", root)


def test_one_text_file_of_any_length_opens(tmp_path):
    (tmp_path / "new.txt").write_text("1,5\r\n-2\r\n3e1\r\n")
    assert open_text(tmp_path / "new.txt").read(0, 3).tolist() == [[1.5, -2, 30]]


def test_the_real_sets_have_the_hashes_that_fetch_expects(load, real_data):
    recordings = load("bonn", real_data / "bonn").recordings
    for letter, expected in BONN_HASHES.items():
        assert digest([r.content for r in recordings if r.name[0] == letter]) == expected
