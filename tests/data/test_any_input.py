"""Whatever a file holds, the readers give a sound corpus or a clear refusal, and never hang.

A reader that refused everything would meet that too, so each test also says what must be read.
"""

import csv
import io
import zipfile
from collections import Counter
from contextlib import suppress
from datetime import datetime, time

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ictus.base.errors import IctusError
from ictus.data.corpora.summary import summarise_corpus
from ictus.data.labels.formats.event_codes import SEIZURE_SENSES
from ictus.data.labels.text.meaning import LabelParser
from ictus.data.labels.text.pairing import seizures_in
from ictus.evaluation.files.scoring import score_paths
from tests import formats
from tests.generate import eeg

pytestmark = pytest.mark.slow

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
START = datetime(2021, 3, 4, 23, 59)


def of(text):
    return st.sampled_from(text.split("|"))


def edited(data, edits):
    data = bytearray(data)
    for place, piece in edits:
        at = place % len(data)
        data[at : at + len(piece)] = piece
    return bytes(data)


NUMBERS = of("0|-1|1|5|9.5|20|1,5|1,234|1e99|1e-9|nan|inf|99999999|+|.|٣|²||n/a")
TIMES = NUMBERS | of(
    "23:59:10|00:00:20|0:0:5|25:00:00|9999:59:59|11:59:30 PM|2021-03-04 23:59:20|02:05|1m5s|5 Uhr|"
    "0001-01-01 00:00:00|31.12.9999 23:59:59|1899-12-31 00:00:07|4.3.21"
)
LABELS = of("seizure|sz start|sz end|End|bckg|artifact|focal|sz?|PNES|yes|no|train|a|a.edf|p1|-|'")
CELLS = TIMES | LABELS | st.text(max_size=6)
HEADINGS = of(
    "duration|end|end (ms)|length (samples)|patient|ID|type|label|eventType|seizure|description|"
    "date|recording start|split|flag|onset|recordingDuration|duration (mm:ss)|"
)
PIECES = st.binary(min_size=1, max_size=4) | NUMBERS.map(lambda text: text.encode().ljust(8))


@st.composite
def tables(draw, first=("file", "onset")):
    header = [*first, draw(of("duration|end")), *draw(st.lists(HEADINGS, max_size=3))]
    names = [st.just("a")] * (len(first) - 1)
    times = [of("1|5|23:59:10|00:00:20") | TIMES] * 2
    row = st.tuples(*names, *times, *[CELLS] * (len(header) - len(first) - 1))
    return [header, *draw(st.lists(row, max_size=4))]


def save(path, rows, separator=",", encoding="utf-8"):
    with path.open("w", newline="", encoding=encoding, errors="replace") as file:
        csv.writer(file, delimiter=separator, escapechar="\\").writerows(rows)
    return str(path)


@pytest.fixture
def read(load, tmp_path):
    """Read the folder, and return its seizures, or None if it is refused."""
    outcomes = Counter()

    def read(name="folder", **keys):
        try:
            corpus = load(name, tmp_path, **keys)
            summarise_corpus(corpus)
            starts = [r.read(0, min(r.samples, 64)) for r in corpus.recordings]
        except IctusError as error:
            assert str(tmp_path) in str(error) or "dataset." in str(error), "it must say where"
            outcomes["refused"] += 1
            return None
        assert all(np.isfinite(start).all() for start in starts)
        for recording in corpus.recordings:
            edges = [t for event in recording.events for t in (event.onset_s, event.end_s)]
            assert edges == sorted(edges)
            assert all(0 <= edge <= recording.duration_s + 1e-5 for edge in edges)
        outcomes["read"] += 1
        return [(e.onset_s, e.duration_s) for r in corpus.recordings for e in r.events]

    yield read
    assert outcomes["read"] >= outcomes.total() / 20, outcomes


def test_any_table(add, read, tmp_path):
    add("a.edf", start=START)

    @seeded
    @given(tables(), of("auto|auto|clock|samples"))
    def check(rows, times):
        read(annotations=save(tmp_path / "t.csv", rows), times=times)

    check()


SEIZURES = st.dictionaries(st.integers(0, 10), st.integers(1, 8), min_size=1, max_size=4).map(
    lambda slots: sorted((10 * slot + 5, length) for slot, length in slots.items())
)
REMARKS = st.lists(
    of("Eyes closed|HV start|HV end|sleep onset|blink|no seizure|Nurse in"), max_size=4
)


def test_a_table_gives_exactly_its_seizures_in_any_shape(add, read, tmp_path):
    add("a.edf", start=START)

    @settings(seeded, max_examples=25)
    @given(SEIZURES, of("rows|numbered|log|seconds|flags"), st.integers(0, 99))
    def check(seizures, shape, age):
        flags = [int(any(at <= s < at + n for at, n in seizures)) for s in range(120)]
        numbers = range(1, len(seizures) + 1)
        rows = {
            "rows": [("age", "onset", "duration"), *((age, *pair) for pair in seizures)],
            "numbered": [
                ["age", *(f"{name} {n}" for n in numbers for name in ("onset", "duration"))],
                [age, *(value for pair in seizures for value in pair)],
            ],
            "log": [
                ("time", "event"),
                *((at, "sz start") for at, _ in seizures),
                *((at + length, "sz end") for at, length in seizures),
            ],
            "seconds": [("time", "seizure"), *enumerate(flags)],
            "flags": [[flag] for flag in flags],
        }[shape]
        assert read(annotations=save(tmp_path / "t.csv", rows)) == seizures

    check()


def test_events_give_exactly_their_seizures_among_remarks(add, read, tmp_path):
    add("sub-1/sub-1_eeg.edf")

    @settings(seeded, max_examples=25)
    @given(SEIZURES, REMARKS, st.booleans(), st.randoms())
    def check(seizures, remarks, paired, random):
        rows = [(random.randrange(120), 0, text) for text in remarks]
        for at, length in seizures:
            edges = [(at, 0, "sz onset"), (at + length, 0, "offset")]
            rows += edges if paired else [(at, length, "seizure")]
        random.shuffle(rows)
        save(
            tmp_path / "sub-1/sub-1_events.tsv", [("onset", "duration", "trial_type"), *rows], "\t"
        )
        assert read("bids") == seizures

    check()


def test_any_events_file(add, read, tmp_path):
    add("sub-1/sub-1_eeg.edf", start=START)
    path = tmp_path / "sub-1/sub-1_events.tsv"

    @seeded
    @given(tables(first=("onset",)))
    def check(rows):
        save(path, rows, "\t")
        read("bids")
        with suppress(IctusError):
            (counts,) = score_paths(path, path).patients.values()
            assert (counts.true_positives, counts.false_positives) == (counts.reference_events, 0)

    check()


def test_any_siena_list(add, put, read):
    add("a.edf", start=START)
    sound = "File name: a\nSeizure start time: 23.59.10\nSeizure end time: 00.00.20"
    assert read(annotations=put("list.txt", sound)) == [(10, 70)]
    keys = of("File name|Seizure start time|Seizure end time|Registration start time|End time")

    @seeded
    @given(st.lists(st.tuples(keys, of("a|23.59.10|00.00.20|23.59.30") | CELLS), max_size=2))
    def check(lines):
        text = "".join([sound, *(f"\n{key}: {value}" for key, value in lines)])
        read(annotations=put("list.txt", text.encode(errors="replace").decode()))

    check()


def test_a_table_says_the_same_however_it_is_saved(add, seizures, tmp_path):
    add("a.edf", start=START)

    @seeded
    @given(
        st.dictionaries(st.integers(7, 11), st.tuples(st.integers(1, 9), st.booleans())),
        st.sampled_from(",;\t|"),
        of("utf-8|utf-8-sig|utf-16|cp1252"),
        of("{s}|{s}.0|{s},0|{s} s|00:{m:02}:{r:02}|12:{day:02}:{r:02} AM"),
        st.sampled_from([("seizure", "artefact"), ("1", "0"), ("Anfall", "kein Anfall")]),
        st.permutations(range(4)),
    )
    def check(events, separator, encoding, form, words, order):
        rows = [("File", "Start", "Duration", "Label")]
        for slot, (length, seizure) in events.items():
            m, r = divmod(10 * slot, 60)
            rows.append(
                ("A.EDF", form.format(s=10 * slot, m=m, r=r, day=m - 1), length, words[not seizure])
            )
        shuffled = [["Ward é"], [], *([row[i] for i in order] for row in rows)]
        table = save(tmp_path / "t.csv", shuffled, separator, encoding)
        expected = sorted(
            (10 * slot, length) for slot, (length, counts) in events.items() if counts
        )
        assert seizures(annotations=table) == expected

    check()


@seeded
@given(st.lists(st.tuples(st.integers(0, 99), st.sampled_from([0, 0, 0.5, 7]), CELLS), max_size=8))
def test_any_annotations(log):
    with suppress(IctusError):
        marks, _ = seizures_in(log, "a.edf", LabelParser())
        assert all(mark.onset_s in [note[0] for note in log] for mark in marks)
        assert all(mark.onset_s <= mark.end_s for mark in marks)
    if not any(LabelParser().meaning(text).sense in SEIZURE_SENSES for _, _, text in log):
        (mark,), _ = seizures_in([*log, (200, 9, "seizure")], "a.edf", LabelParser())
        assert (mark.onset_s, mark.end_s) == (200, 209)


@pytest.mark.parametrize("name", ["a.edf", "a.bdf"])
def test_any_damage_to_an_edf_file(add, read, name):
    path = add(name, rate_hz=4, seconds=6, annotations=[(1, 2, "seizure")], start=START)
    sound = path.read_bytes()
    assert read() == [(1, 2)]
    fields = st.sampled_from([168, 176, 184, 236, 244, 252, *range(544, 664, 8), 904, 912, 920])

    @seeded
    @given(st.lists(st.tuples(fields | st.integers(0, len(sound)), PIECES), max_size=3), of("C|D"))
    def check(edits, kind):
        path.write_bytes(edited(sound, [(196, kind.encode()), *edits]))
        read()

    check()


@pytest.mark.parametrize(
    "write",
    [formats.brainvision, formats.eeglab, formats.fif, formats.persyst, formats.nihon_kohden],
)
def test_any_damage_to_another_format(write, read, tmp_path):
    notes = [(1, 0, "sz onset"), (3, 0, "sz end")]
    path = write(tmp_path / "a", eeg(2, 4, 16).astype(float), ["C3", "C4"], 16, notes)
    sound = path.read_bytes()
    assert read() == [(1, 2)]

    @settings(seeded, max_examples=seeded.max_examples // 4)
    @given(st.lists(st.tuples(st.integers(0, len(sound)), PIECES), min_size=1, max_size=2))
    def check(edits):
        path.write_bytes(edited(sound, [(len(sound) - 1 - at, piece) for at, piece in edits]))
        read()

    check()


def test_any_damage_to_a_workbook(add, read, tmp_path):
    add("a.edf")
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in (["file", "onset", "end"], ["a", 1.5, 4], ["a", time(0, 1), time(0, 1, 5)]):
        book.active.append(row)
    book.active["E3"] = "=B2"
    book.active["E1"] = "check"
    book.save(stream)
    (tmp_path / "t.xlsx").write_bytes(stream.getvalue())
    assert read(annotations=str(tmp_path / "t.xlsx")) == [(1.5, 2.5), (60, 5)]
    with zipfile.ZipFile(stream) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}

    @seeded
    @given(st.sampled_from(sorted(parts)), st.integers(0, 9999), PIECES, st.booleans())
    def check(damaged, place, piece, inside):
        with zipfile.ZipFile(path := tmp_path / "t.xlsx", "w") as archive:
            for name, data in parts.items():
                archive.writestr(
                    name, edited(data, [(place, piece)] * (name == damaged and inside))
                )
        path.write_bytes(edited(path.read_bytes(), [(-place, piece)] * (not inside)))
        read(annotations=str(path))

    check()


@pytest.mark.parametrize("unit", ["0", "a", " ", "1,", "(", '"', "seizure ", "1:", "\n", "EEG "])
def test_a_long_run_of_anything_is_dealt_with(add, read, tmp_path, unit):
    """A pattern that backtracks on these would not return."""
    add("a.edf")
    long = unit * (60_000 // len(unit)) + "x"
    for place in range(6):
        row = ["a", "1", "2", "p", "sz", ""]
        header = ["file", "onset", "end", "patient", "label", long]
        rows = [header, [*row[:place], long, *row[place + 1 :]]]
        found = read(annotations=save(tmp_path / "t.csv", rows))
    assert found == [(1, 1)], "a long remark changes nothing"
