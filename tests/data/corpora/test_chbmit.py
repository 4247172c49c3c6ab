import pytest

from ictus.base.errors import IctusError
from ictus.data.channels import DOUBLE_BANANA
from ictus.data.labels.formats.chbmit_summary import read_summary
from ictus.data.recording import Event
from tests.generate import CHBMIT_CHANNELS, eeg, write_edf

SUMMARY = """File Name: chb21_01.edf
File Start Time: 23:30:00
Number of Seizures in File: 2
Seizure 1 Start Time:  1 seconds
Seizure 1 End Time: 2 seconds
Seizure 2 Start Time: 4 seconds
Seizure 1 End Time: 7 seconds

File Name: chb21_02.edf
File Start Time: 25:30:00
Number of Seizures in File: 0

File Name: chb21_03+.edf
File Start Time: 0:30:00
Number of Seizures in File: 0

File Name: chb21_04.edf
File Start Time: 2:30:00
Number of Seizures in File: 0
"""


@pytest.fixture
def summary(tmp_path):
    for name in ("01", "02", "03+"):
        write_edf(tmp_path / f"chb21/chb21_{name}.edf", eeg(23, 8), CHBMIT_CHANNELS)
    (tmp_path / "chb21/chb21-summary.txt").write_text(SUMMARY)
    return tmp_path / "chb21/chb21-summary.txt"


def test_part_of_a_case_reads_in_time_order(load, summary):
    corpus = load("chbmit", summary.parent, patients=["chb21"])
    assert [r.name for r in corpus.recordings] == ["chb21_01", "chb21_03+", "chb21_02"]
    assert corpus.recordings[2].start_s - corpus.recordings[0].start_s == 7200
    assert corpus.recordings[0].events == (Event(1, 1), Event(4, 3))
    assert (corpus.recordings[0].patient, corpus.channels) == ("chb01", DOUBLE_BANANA)
    assert "not here: chb21_04.edf" in corpus.warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("File: 2", "File: 3", "line 1: chb21_01.edf declares 3 seizures and lists 2"),
        ("4 seconds", "four seconds", "line 6"),
        ("Seizure 1 End Time: 7 seconds\n", "", "line 6 starts a seizure that has no end"),
        ("7 seconds", "70 seconds", "line 6.*outside chb21_01.edf"),
        ("File Name: chb21_02.edf\n", "", "line 10.*out of place"),
    ],
)
def test_a_damaged_summary_is_refused(load, summary, old, new, message):
    summary.write_text(SUMMARY.replace(old, new))
    with pytest.raises(IctusError, match=message):
        load("chbmit", summary.parent)


def test_a_case_without_its_summary_is_refused(load, summary):
    summary.unlink()
    with pytest.raises(IctusError, match=r"lacks chb21-summary\.txt"):
        load("chbmit", summary.parent)


def test_the_real_summaries_hold_the_published_totals(real_data):
    paths = list((real_data / "chbmit-metadata").glob("*/*-summary.txt"))
    marks = [listing.marks for path in paths for listing in read_summary(path).values()]
    assert (len(paths), sum(map(len, marks)), sum(map(bool, marks))) == (24, 198, 141)
    assert sum(mark.end_s - mark.onset_s for own in marks for mark in own) == 11_611


def test_the_excerpt_gives_the_double_banana_for_nine_people(load, real_data):
    corpus = load("chbmit", real_data / "chbmit-excerpt")
    assert (len(corpus.recordings), len({r.patient for r in corpus.recordings})) == (50, 9)
    assert any("chb12_04.edf, chb12_05.edf, chb12_06.edf: derived" in o for o in corpus.warnings)
