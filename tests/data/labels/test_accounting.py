"""Whatever a label file holds is read, named in a note, or refused with a key that settles it."""

import json
import re
from datetime import datetime

import edfio
import pytest
import yaml

from ictus.base.errors import IctusError
from tests import formats
from tests.generate import eeg

pytestmark = pytest.mark.slow

START = datetime(2021, 3, 14, 9, 15)
RUN = "sub-01/eeg/sub-01_task-x"
TWO = [(5, 7), (30, 14)]


def advised(error):
    """The first override that a refusal advises, as settings."""
    key, value = re.search(
        r"dataset\.([\w.]+)=(\[.*?\]|[^' ]+?(?='|\.? |\.?$))", str(error)
    ).groups()
    section, _, name = key.rpartition(".")
    parsed = yaml.safe_load(value)
    return {section: {name: parsed}} if section else {name: parsed}


@pytest.fixture
def table(add, put, seizures):
    """The seizures of a recording of 60 s, given the lines of a table between bars."""
    add("a.edf", seconds=60, start=START)

    def table(text, name="t.csv", **keys):
        return seizures(annotations=put(name, text.replace("|", "\n")), **keys)

    return table


@pytest.fixture
def events(add, put, seizures):
    """The seizures of a BIDS run, given its columns after onset and duration, and its rows."""
    add(f"{RUN}_eeg.edf", seconds=300)

    def events(text, sidecar=None, **keys):
        put(f"{RUN}_events.tsv", f"onset;duration;{text}".replace("|", "\n").replace(";", "\t"))
        if sidecar:
            put("task-x_events.json", json.dumps(sidecar))
        return seizures("bids", **keys)

    return events


@pytest.mark.parametrize(
    "text",
    [
        "file,start,end,start.1,end.1,start.2,end.2|a,5,12,30,44,,",
        "file,start,end,start,end|a,5,12,30,44",
        "file,start...2,end...3,start...4,end...5|a,5,12,30,44",
        "file,Sz 1 start (s),Sz 1 end (s),Sz 2 start (s),Sz 2 end (s)|a,5,12,30,44",
        "file,sz1_onset,sz1_duration,sz2_onset,sz2_duration|a,5,7,30,14",
        "file,onset_1,onset_2,offset_1,offset_2|a,5,30,12,44",
        "file,1st onset,1st end,2nd onset,2nd end|a,5,12,30,44",
        "file,First sz start,First sz end,Second sz start,Second sz end|a,5,12,30,44",
        "file,Onset,End,Onset (2),End (2)|a,00:00:05,00:00:12,00:00:30,00:00:44",
        "file,Start #1,End #1,Start #2,End #2,Start #3,End #3|a,5,12,30,44,0,0",
        "file,start1,end1,type1,start2,end2,type2,start3,end3,type3|a,5,12,sz,20,22,artifact,30,44,sz",
        "file,n_seizures,start,end,Unnamed: 4,Unnamed: 5,Unnamed: 6|a,2,5,12,30,44,",
        "file;Beginn 1;Ende 1;Beginn 2;Ende 2|a;5,0;12,0;30,0;44,0",
        "start1,end1,start2,end2|5,12,30,44",
        "file,onset,duration,onset2,duration2|a,,,5,7|a,30,14,,",
    ],
)
def test_several_seizures_in_a_row_are_all_read(table, text):
    assert table(text) == TWO


@pytest.mark.parametrize(
    "text",
    [
        "file,start,end,,|a,5,12,30,44",
        "file,start,end,comment,,|a,5,12,long,30,44",
        "file,start,end,next start,next end|a,5,12,30,44",
        "file,onset,end,onset B,end B|a,5,12,30,44",
        "file,onset,duration,onset 2|a,5,7,30",
        "file,start,end,start II,end II|a,5,12,30,44",
        "file,start,end,start 2 (min),end 2 (min)|a,5,12,0.5,0.7",
        "file,number of seizures,start,end|a,2,5,12",
        "file,seizure_count,start,end|a,3,5,12",
        "file,start,end,other seizures|a,5,12,30-44",
        "file,start,end,notes|a,5,12,second seizure 30-44 s",
    ],
)
def test_times_that_may_be_a_further_seizure_are_refused_with_a_key(table, text):
    with pytest.raises(IctusError, match="a row of its own") as refusal:
        table(text)
    assert table(text, **advised(refusal.value)) == [(5, 7)]
    assert table(text, strict=False) == [(5, 7)]


@pytest.mark.parametrize(
    "columns",
    [
        "age,heart rate|31,44",
        "clinical onset|40",
        "clinical onset,clinical end|8,20",
        "preictal start,preictal end|0,4",
        "file start,file end|20,50",
        "sleep onset,sleep end|30,50",
        "age at onset,duration of epilepsy|30,12",
        "onset_sample,end_sample|160,384",
        "number of seizures|1",
        "seizure number|4",
        "notes|seizure with 20-30 Hz activity",
        "band|20-30",
        "window start,window end|20,50",
    ],
)
def test_other_numbers_are_no_seizures(table, columns):
    headings, cells = columns.split("|")
    assert table(f",file,onset,end,{headings}|40,a,5,12,{cells}") == [(5, 7)]


def test_numbered_raters_are_not_merged(table):
    text = "file,onset_1,end_1,onset_2,end_2|a,5,12,6,20"
    with pytest.raises(IctusError, match="raters"):
        table(text)
    assert table(text, ignore_columns=["onset_2", "end_2"]) == [(5, 7)]


def epochs(header, row, step=1, seconds=60):
    """A table with a row for each epoch, in which 10 to 22 s and 40 to 50 s are seizures."""
    rows = []
    for n in range(round(seconds / step)):
        at, y = n * step, int(10 <= n * step < 22 or 40 <= n * step < 50)
        values = {"n": n, "at": at, "to": at + step, "y": y, "word": ("bckg", "seizure")[y]}
        values |= {"first": round(at * 32), "last": round((at + step) * 32) - 1, "flag": bool(y)}
        rows.append(row.format(**values, middle=at + step / 2, before=at + step - 1))
    return "|".join(filter(None, [header, *rows]))


@pytest.mark.parametrize(
    ("header", "row", "step"),
    [
        ("time,seizure", "{at},{y}", 1),
        ("time,label", "{at},{word}", 2),
        (",time (s),is_seizure", "{n},{at},{flag}", 0.5),
        ("time,label", "{to},{y}", 1),
        ("time,label", "{middle},{y}", 2),
        ("file,time,y", "a,{at},{y}", 1),
        ("timestamp,label", "2021-03-14 09:15:{at:02},{y}", 1),
        ("time,seizure", "{at},{y}", 1 / 32),
        ("onset,duration,label", "{at},0,{word}", 1),
        ("start,end,label", "{at},{before},{y}", 2),
        ("start,end,label", "{at},{before},{y}", 1),
        ("start,end,label", "{at},{to},{y}", 2),
        ("file,start_sample,end_sample,seizure", "a,{first},{last},{y}", 2),
        ("window_start,window_end,label", "{at},{to},{y}", 2),
        ("first_sample,last_sample,label", "{first},{last},{y}", 2),
        ("second,label", "{at},{y}", 1),
        ("second,label", "{to},{y}", 1),
        ("epoch,label", "{n},{word}", 2),
        ("sample,seizure", "{n},{y}", 1 / 32),
        ("file,epoch,label", "a,{n},{y}", 2),
        ("file,label", "a.edf,{y}", 1),
        ("label", "{y}", 1),
        ("epoch,label,Remarks,", "{n},{y},checked,", 1),
        ("", "{y}", 1),
        ("", "{y:.18e}", 2),
        ("", "{word}", 1),
        ("", "{n},{y}", 1),
        (",0", "{n},{y}", 1),
        ("a", "{y}.0", 1),
        ("t;a.edf", "{at};{y}", 2),
    ],
)
def test_a_label_for_each_epoch_gives_whole_seizures(table, header, row, step):
    assert table(epochs(header, row, step)) == [(10, 12), (40, 10)]


def test_only_the_epochs_of_seizures_may_be_listed(table):
    assert table("start_sample,end_sample|320,383|384,447|448,511|960,1023") == [(10, 6), (30, 2)]
    assert table("file,onset,duration|a,10,5|a,20,5|a,30,5") == [(10, 5), (20, 5), (30, 5)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (epochs("time,expert_A,expert_B", "{at},{y},0"), "dataset.columns.seizure"),
        (epochs("start,end,expert_A,expert_B", "{at},{to},{y},0"), "dataset.columns.seizure"),
        (epochs("P,Q", "{y},0"), "dataset.columns.seizure"),
        (epochs("label", "{y}", seconds=47), "dataset.epoch_s"),
        (epochs("label", "{y}").replace("|1", "|2", 1), "dataset.seizure_words"),
        ("file,onset|a,10|a,20|a,30", "dataset.assumed_duration_s"),
    ],
)
def test_unclear_epochs_are_refused(table, text, message):
    with pytest.raises(IctusError, match=message):
        table(text)


@pytest.mark.parametrize(
    "lines",
    [
        ["1,2,3", *["0,1,0"] * 4, *["1,0,0"] * 6, *["0,,0"] * 10],
        [
            ",eeg1,eeg2",
            *(f"{n},{float(4 <= n < 10)},{float(n < 4) if n < 10 else 'NaN'}" for n in range(20)),
        ],
        ["eeg1," + "0," * 4 + "1," * 6 + "0," * 9 + "0", "eeg2," + "1," * 4 + "0," * 5 + "0"],
    ],
)
def test_a_column_or_a_row_for_each_recording(add, put, seizures, tmp_path, lines):
    add("eeg1.edf", seconds=20)
    add("eeg2.edf", seconds=10)
    assert seizures(annotations=put("A.csv", "\n".join(lines))) == [(4, 6), (0, 4)]
    put("B.csv", "\n".join(lines))
    with pytest.raises(IctusError, match="marks too"):
        seizures(annotations=str(tmp_path))
    with pytest.raises(IctusError, match=r"A\.csv.*dataset\.annotations"):
        seizures()


@pytest.mark.parametrize(
    "text",
    [
        "# Subject: 1|# Start time: 9:15| ||5\t12\tFIA\tHem:R, Orig:Temp, bhe: 1|30\t44\tUC\t",
        "5.0\t12.0\tF-BTC\tafter sleep|30\t44\tsubclinical\tartefacts",
        "Subject: 1|Recording: r1|5\t12\tFA|30\t44\tNC",
        "# Start\tStop|5\t12|30\t44",
    ],
)
def test_seizeit1_is_found_and_read(add, put, seizures, tmp_path, text):
    add("P_ID1/P_ID1_r1.edf")
    put("P_ID1/P_ID1_r1_a1.tsv", text.replace("|", "\r\n"))
    put("P_ID1/P_ID1_r1_a2.tsv", "70\t80\tFIA\t")
    assert seizures() == seizures(annotations=str(tmp_path)) == TWO


def test_an_open_end_is_settled_by_a_key_or_a_correction(add, put, seizures):
    add("r1.edf")
    put("r1_a1.tsv", "# Subject: 1\n17\tNone\tFIA\t")
    with pytest.raises(IctusError, match=r"line 2.*dataset\.assumed_duration_s"):
        seizures()
    assert seizures(assumed_duration_s=30) == [(17, 30)]
    put("fix/t.csv", "file,onset,end\nr1,17,25")
    assert seizures(annotations=["r1_a1.tsv", "fix/t.csv"]) == [(17, 8)]


def test_a_table_without_a_header_takes_numbered_columns(table):
    with pytest.raises(IctusError, match=r"dataset\.columns\.onset=1"):
        table("5\t12\tsz|30\t44\tsz")
    assert table("5\t12\tsz|30\t44\tsz", columns={"onset": 1, "end": 2}) == TWO


@pytest.mark.parametrize(
    "pair",
    [
        *("onset>offset", "Onset>Offset", "EEG onset>EEG offset", "definite onset>definite off"),
        *("AD1-3 onset>offset", "onset TT3>offset with attenuation", "start>end", "begin>stop"),
        *("Z ELECTROGRAPHIC ONS>Z ELECTROGRAPHIC END", "clinical onset>clinical end"),
        *("event start>event end", "rhythmic theta onset>offset", "Comment/onset>Comment/offset"),
    ],
)
def test_an_onset_that_names_nothing_is_refused_with_its_key(events, pair):
    start, end = pair.split(">")
    text = f"trial_type|1;0;sleep onset|7;0;{start}|12;0;head turns|22;0;{end}"
    with pytest.raises(IctusError, match="seizure_words") as refusal:
        events(text)
    assert events(text, **advised(refusal.value)) == [(7, 15)]
    other = yaml.safe_load(re.search(r"other_words=(\[.*?\])", str(refusal.value))[1])
    assert events(f"{text}|200;0;sz onset|210;0;sz offset", other_words=other) == [(200, 10)]


@pytest.mark.parametrize(
    "rows",
    [
        "5;0;onset|13;0;says a sz is coming|25;0;offset",
        "2;0;patient feels a seizure|5;0;onset|25;0;offset",
        "5;0;EEG onset|13;0;seizure|25;0;offset",
    ],
)
def test_a_remark_is_not_taken_for_the_onset(events, rows):
    with pytest.raises(IctusError, match="seizure_words") as refusal:
        events(f"trial_type|{rows}")
    assert events(f"trial_type|{rows}", **advised(refusal.value)) == [(5, 20)]


@pytest.mark.parametrize(
    "rows",
    [
        "6;0;SZ EVENT # (PB SZ)|8;0;A1+A2 OFF|20;0;Z OVER",
        "6;0;sz onset|20;0;JD: offset",
        "6;0;sz onset|15;0;Z CLINICAL END|20;0;Z ELECTROGRAPHIC END",
        "3;0;clinical onset|6;0;sz onset|20;0;sz end|24;0;clinical end",
        "0;0;start|6;14;seizure|299;0;end",
        "0;0;EEG start|6;14;seizure|200;0;stimulus onset|210;0;stimulus offset|299;0;EEG end",
        "6;14;seizure|100;0;HV start|150;0;offset|200;0;N2 onset|220;0;T1 start|230;0;T1 end",
        "6;14;seizure|100;0;DC offset|200;0;trial onset|210;0;tone onset|211;0;tone offset",
    ],
)
def test_edges_that_are_explained_change_nothing(events, rows):
    assert events(f"trial_type|{rows}") == [(6, 14)]


def test_a_run_called_ictal_must_have_a_seizure(add, put, seizures):
    add("sub-1/sub-1_task-ictal_eeg.edf")
    add("sub-1/sub-1_task-interictal_eeg.edf")
    put("sub-1/sub-1_task-ictal_events.tsv", "onset\tduration\ttrial_type\n5\t0\tZ GENERALIZES")
    with pytest.raises(IctusError, match=r"task is called ictal.*dataset\.annotations"):
        seizures("bids")
    fix = put("fix.csv", "file,onset,end\nsub-1_task-ictal_eeg,5,12")
    assert seizures("bids", annotations=fix) == [(5, 7)]


@pytest.mark.parametrize(
    ("text", "about"),
    [
        ("trial_type|1;3;A|11;9;B", {"Levels": {"A": "Eyes closed", "B": "Epileptic seizure"}}),
        ("trial_type|11;9;E2", {"Levels": {"e2": {"Description": "Seizure, marked by a doctor"}}}),
        ("value|1;3;1.0|11;9;2.0", {"Levels": {"1": "Blink", "2": "Seizure"}}),
        ("value|1;3;0|11;9;1", {"Levels": {"0": "Not a seizure", "1": "Seizure"}}),
        ("value|1;3;1|11;9;0", {"Levels": {"1": "Background", "0": "Seizure"}}),
        (
            "trial_type|11;0;m1|20;0;m2",
            {"Levels": {"m1": "Seizure onset", "m2": "End of it: seizure end"}},
        ),
        (
            "trial_type|11;0;onset|20;0;offset",
            {"Levels": {"onset": "Start of a seizure", "offset": "End of a seizure"}},
        ),
        ("trial_type|11;9;x7", {"HED": {"x7": "sc:Focal-onset-epileptic-seizure"}}),
        (
            "finding|11;9;fn|40;2;em",
            {"HED": {"fn": "(Epileptic-seizure)", "em": "Eye-blink-artifact"}},
        ),
        ("info;artifact|11;9;gn;n/a|40;2;n/a;musc", {"Levels": {"gn": "Generalized seizure"}}),
        ("code;trial_type|11;9;k;n/a|40;2;n/a;blink", {"Levels": {"k": "Tonic-clonic"}}),
        ("HED;channel|11;9;Tonic-clonic-motor-onset-seizure;C3|12;3;Epileptic-seizure;C4", {}),
        (
            "trial_type|11;9;sz1|40;2;sz2",
            {"Levels": {"sz1": "Epileptic", "sz2": "Psychogenic seizure"}},
        ),
        ("trial_type|11;9;sz|40;2;artifact", {"Levels": {"artifact": "Looks as a seizure does"}}),
        ("side;trial_type|11;9;l;sz|40;2;l;blink", {"Levels": {"l": "Seizure on the left"}}),
    ],
)
def test_a_sidecar_explains_codes(events, text, about):
    assert events(text, {re.match(r"\w+", text)[0]: about}) == [(11, 9)]


@pytest.mark.parametrize(
    ("text", "about"),
    [
        ("trial_type|11;9;q", {"Levels": {"q": "The half hour leading to a seizure"}}),
        ("trial_type|11;9;q", {"Description": "q marks a seizure"}),
        ("trial_type;notes|11;9;episode;typical seizure with head turning", {}),
    ],
)
def test_a_row_that_may_be_a_seizure_is_refused(events, text, about):
    with pytest.raises(IctusError, match=r"dataset\.seizure_words"):
        events(text, {"trial_type": about})
    words = ["seizure", "seizures", "sz", "ictal", "q", "episode"]
    assert events(text, seizure_words=words) == [(11, 9)]


@pytest.mark.parametrize("times", ["auto", "clock"])
@pytest.mark.parametrize(
    "cells",
    [
        "1970-01-01 00:00:12.500,9",
        "1970-01-01 00:00:12.500000+00:00,9",
        "1970-01-01T00:00:12.500000000,0 days 00:00:09",
        "0 days 00:00:12.500000000,0 days 00:00:09",
        "P0DT0H0M12.5S,PT9S",
        "12500000000 nanoseconds,9",
        "2021-03-14 09:15:12.500000+00:00,9",
    ],
)
def test_times_as_libraries_save_them(table, cells, times):
    assert table(f"onset,duration,description|{cells},seizure", times=times) == [(12.5, 9)]


@pytest.mark.parametrize(
    "text",
    [
        "onset,end|1900-01-01 00:00:12.500,1900-01-01 00:00:21.500",
        "onset,end|np.float64(12.5),np.float64(21.5)",
        "# MNE-Annotations|# onset, duration, description|12.5,9.0,seizure",
        "# orig_time : 2021-03-14 09:14:50|# onset, duration, description|22.5,9,sz",
    ],
)
def test_other_exports_of_annotations(table, text):
    assert table(text, "a.txt") == [(12.5, 9)]


def test_a_later_source_replaces_an_earlier_one_for_the_recordings_it_names(
    add, put, load, tmp_path
):
    for name in "abc":
        add(f"{name}.edf", annotations=[(90, 5, "seizure")])
    put("all.csv", "file,onset,end,patient\na,5,12,ann\nb,1,oops,bob\nb,9,22,bob")
    put("fix.csv", "file,onset,end\nb,30,44\nb,50,55")
    put("none.csv", "file,onset,end\na,,")

    def read(*sources):
        recordings = load("folder", tmp_path, annotations=list(sources)).recordings
        return {r.name: (r.patient, [event.onset_s for event in r.events]) for r in recordings}

    assert read("embedded", "all.csv", "fix.csv") == {
        "a": ("ann", [5]),
        "b": ("bob", [30, 50]),
        "c": (None, [90]),
    }
    assert read("embedded", "all.csv", "fix.csv", "none.csv")["a"] == ("ann", [])
    with pytest.raises(IctusError, match=r"c\.edf: its own annotations mark a seizure"):
        read("all.csv", "fix.csv")


def test_a_pool_takes_corrections_for_any_part(add, put, seizures):
    add(f"one/{RUN}_eeg.edf")
    put(f"one/{RUN}_events.tsv", "onset\tduration\ttrial_type\n5\t0\tonset")
    add("two/b.edf", annotations=[(30, 14, "seizure")])
    fix = put("fix.csv", "file,onset,end\nsub-01_task-x_eeg,5,12")
    assert seizures("pool", parts=["one", "two"], annotations=fix) == TWO


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a_annotations.txt", "Onset,Duration,Annotation\n+5.0,7.0,Seizure"),
        ("a.edf.csv", "start,end\n5,12"),
        ("labels/a_events.tsv", "onset\tduration\ttrial_type\n5\t7\tsz"),
        ("ward list.csv", "file,onset,end\na,5,12"),
        ("a_annotations.edf", None),
    ],
)
def test_a_label_file_that_would_be_lost_is_refused(add, put, seizures, tmp_path, name, text):
    add("a.edf")
    add("b.edf", annotations=[(30, 14, "seizure")])
    if text:
        put(name, text)
    else:
        edfio.Edf([], annotations=[edfio.EdfAnnotation(5, 7, "Seizure")]).write(tmp_path / name)
    with pytest.raises(IctusError, match=re.escape(name)) as refusal:
        seizures()
    assert seizures(**advised(refusal.value)) == TWO
    assert seizures(annotations="embedded") == [(30, 14)]


@pytest.mark.parametrize("write", [formats.persyst, formats.brainvision, formats.fif])
def test_an_original_may_hold_the_seizures_that_its_export_lacks(add, seizures, tmp_path, write):
    add("a.edf", seconds=60)
    write(tmp_path / "a", eeg(2, 60, 32).astype(float), ["C3", "C4"], 32, [(5, 7, "seizure")])
    with pytest.raises(IctusError, match="it lists seizures") as refusal:
        seizures()
    assert seizures(**advised(refusal.value)) == [(5, 7)]


def test_a_table_of_bare_edges_is_refused_with_its_key(table):
    text = "onset,duration,description|5,0,onset|8,0,head turns|12,0,offset"
    with pytest.raises(IctusError, match="seizure_words") as refusal:
        table(text)
    assert table(text, **advised(refusal.value)) == [(5, 7)]


def test_every_other_file_is_named_once(add, put, load, tmp_path):
    add("a.edf")
    unread = ["b.TRC", "c.e", "d.eeg", "e.never-seen", "a.evt", "a_annotations.xml", "notes.txt"]
    unread += ["a.json", "records.csv", "seizures.docx"]
    for name in [*unread, "README.md", "multirun/x/results.csv"]:
        put(name, "words")
    notes = load("folder", tmp_path).notes
    assert sorted(note.subject for note in notes if "read" in note.text) == sorted(unread)


def test_equal_notes_make_one_line_and_labels_come_first(add, load, tmp_path):
    for n in range(9):
        add(f"r{n}.edf", seconds=5, annotations=[(0, 2, "seizure"), (3, 1, f"mark {n % 2}")])
    first, *rest = load("folder", tmp_path).warnings
    assert first.endswith("and 3 more: not counted as seizures: mark 0, mark 1")
    assert len(rest) == 1


def test_a_column_that_misses_its_recording_is_refused(add, put, seizures):
    for name in ("eeg1.edf", "eeg2.edf"):
        add(name, seconds=5)
    with pytest.raises(IctusError, match=r"column eg2 names no recording, and eeg2\.edf has no"):
        seizures(annotations=put("t.csv", "eeg1,eg2\n" + "0,1\n" * 5))


def test_a_sidecar_fits_a_heading_in_another_spelling(events):
    assert events("Trial Type|11;9;b", {"trial_type": {"Levels": {"b": "Seizure"}}}) == [(11, 9)]
