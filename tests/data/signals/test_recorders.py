"""EDF as recorders really write it."""

import numpy as np
import pytest

from ictus.base.errors import IctusError
from ictus.data.corpora.summary import summarise_corpus
from ictus.data.signals.opening import open_stretches
from tests.generate import eeg, write_edf

SIGNALS = 3  # C3, C4 and the annotations
RECORDS, RECORD_S = slice(236, 244), slice(244, 252)


def field(offset, signal=0, width=8):
    first = 256 + offset * SIGNALS + signal * width
    return slice(first, first + width)


def edit(path, place, text):
    data = bytearray(path.read_bytes())
    data[place] = text.ljust(place.stop - place.start)
    path.write_bytes(data)


def restamp(path, lists, kind=b"EDF+D"):
    """Write `lists(record)` as each record's annotation bytes."""
    data = bytearray(path.read_bytes())
    data[192:197] = kind
    size, records = 2 * int(data[field(216, 2)]), int(data[RECORDS])
    record_bytes = (len(data) - 256 * (SIGNALS + 1)) // records
    for record in range(records):
        end = 256 * (SIGNALS + 1) + (record + 1) * record_bytes
        assert len(lists(record)) <= size
        data[end - size : end] = lists(record).ljust(size, b"\0")
    path.write_bytes(data)


@pytest.fixture
def night(add):
    return add("night.edf", seconds=30, annotations=[(5, 10, "seizure"), (1, 0, " " * 60)])


@pytest.mark.parametrize(
    ("place", "text"),
    [
        *((field(96), unit) for unit in (b"\xb5V", b"\xc2\xb5V", b"\xce\xbcV", b"\xef\xbf\xbdV")),
        *((field(96), unit) for unit in (b"?V", b"??V", b"\xc3\x82\xc2\xb5V", b"\x83\xcaV", b"UV")),
        *((field(96), unit) for unit in (b"\xa6\xccV", b"uV\0\0", b"microV", b"\xb5Volt", b"")),
        *((field(96), unit) for unit in (b"_V", b"&#181;V", b"\xef\xbf\xbdVolt", b"\x1aV")),
        (field(104), b"-1000,00"),
        (field(112), b"1,0E+3"),
        (field(112), b"+1000."),
        (field(120), b"-32768,0"),
        (field(216), b"32.0"),
        (field(216), b"      32"),
        (field(0, 2, 16), b"BDF Annotations"),
        (field(0, 2, 16), b"EDF ANNOTATIONS"),
        *((RECORDS, count) for count in (b"0", b"-1", b"", b"00000030", b"30,0", b"\0" * 8)),
        *((RECORD_S, seconds) for seconds in (b"1,000000", b"1.0", b"1\0")),
        (slice(0, 8), b"0\0\0\0\0\0\0\0"),
        (slice(8, 88), "Müller, Jörg".encode("cp1252")),
        (slice(168, 176), b"00.00.00"),
        (slice(168, 176), b"04/03/21"),
        (slice(176, 184), b"24:61:00"),
        (slice(176, 184), b""),
        (slice(184, 192), b"0"),
        (slice(252, 256), b"3\0\0\0"),
    ],
)
def test_a_header_with_one_sensible_reading_gives_the_same(night, load, tmp_path, place, text):
    (sound,) = load("edf", tmp_path).recordings
    expected = sound.read(0, sound.samples)
    edit(night, place, text)
    (own,) = load("edf", tmp_path).recordings
    assert (own.channels, own.rate_hz, own.events) == (sound.channels, 32, sound.events)
    np.testing.assert_array_equal(own.read(0, own.samples), expected)


def test_predict_hears_of_a_wrong_unit_and_a_mended_header(night):
    edit(night, field(96), b"V"), edit(night, field(96, 1), b"V"), edit(night, RECORDS, b"0")
    length, unit = open_stretches(night, ["C3", "C4"]).warnings
    assert "gives no length" in length and "check the unit" in unit


@pytest.mark.parametrize(
    "glued",
    [
        b"+5\x1510\x14seizure\x14",
        b"+5,0\x1510,0\x14seizure\x14\0",
        b"+2\x14lights\x14+5\x1510\x14seizure\x14",
        b"+5\x14sz onset\x14+15\x14sz end\x14",
        b"\0+5\x1510\x14Anfall, l\xe4nger\x14",
        b"\0+5\x1510\x14note\x14seizure",
    ],
)
def test_annotations_need_no_separator(night, seizures, glued):
    restamp(night, lambda n: b"+%d\x14\x14" % n + glued * (n == 3), b"EDF+C")
    assert seizures() == [(5, 10)]


def paused(record):
    return b"+%d\x14\x14\0" % (record + 100 * (record >= 10) + 50 * (record >= 20))


@pytest.mark.parametrize("kind", [b"EDF+D", b"EDF+C"])
def test_a_file_with_gaps_is_its_stretches_on_its_own_clock(night, load, tmp_path, kind):
    whole = load("edf", tmp_path).recordings[0].read(0, 960)
    restamp(night, lambda n: paused(n) + b"+112\x154\x14seizure\x14\0" * (n == 0), kind)
    parts = load("edf", tmp_path).recordings
    assert [(r.offset_s, r.duration_s, r.group) for r in parts] == [
        (offset_s, 10, "night") for offset_s in (0, 110, 170)
    ]
    assert [[(e.onset_s, e.duration_s) for e in r.events] for r in parts] == [[], [(2, 4)], []]
    np.testing.assert_array_equal(np.hstack([r.read(0, r.samples) for r in parts]), whole)
    assert open_stretches(night, ["C3"]).duration_s == 180


@pytest.mark.parametrize("stamp", [lambda n: 0, lambda n: 1.1 * n])
def test_a_continuous_file_with_a_poor_clock_stays_whole(night, load, tmp_path, stamp):
    restamp(night, lambda n: b"+%.1f\x14\x14\0" % stamp(n), b"EDF+C")
    assert [r.duration_s for r in load("edf", tmp_path).recordings] == [30]


def test_a_seizure_in_a_gap_is_refused(night, put, seizures):
    restamp(night, paused)
    assert seizures(annotations=put("t.csv", "file,onset,end\nnight,172,175\n")) == [(172, 3)]
    with pytest.raises(IctusError, match="lies in a gap"):
        seizures(annotations=put("t.csv", "file,onset,end\nnight,20,25\n"))


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(path.read_bytes()[:300]),
        lambda path: path.write_bytes(path.read_bytes()[:-100]),
        lambda path: path.write_text("<html>Not found</html>"),
        lambda path: edit(path, RECORD_S, b"0"),
        lambda path: edit(path, field(112), b"-1000"),
        lambda path: restamp(path, lambda n: b"+%d\x14\x14" % n if n < 9 else b"junk", b"EDF+C"),
        lambda path: restamp(path, lambda n: b"+%d\x14\x14" % (n % 20)),
        lambda path: (path.unlink(), path.symlink_to("elsewhere.edf")),
    ],
)
def test_one_broken_file_is_named_and_stops_nothing(night, add, load, tmp_path, damage):
    add("good.edf")
    damage(night)
    corpus = load("edf", tmp_path)
    assert ([r.name for r in corpus.recordings], corpus.channels) == (["good"], ("C3", "C4"))
    assert "night.edf" in corpus.skipped[0] and summarise_corpus(corpus).totals.recordings == 1
    with pytest.raises(IctusError, match=r"night\.edf.*broken_files=skip"):
        load("edf", tmp_path, broken_files="error")


def test_a_slow_trend_is_no_eeg_whatever_its_name(load, tmp_path):
    write_edf(tmp_path / "a.edf", [*eeg(1, 5), *eeg(1, 5, 1)], ["left", "Xy"], [128, 1])
    assert load("edf", tmp_path).channels == ("LEFT",)
