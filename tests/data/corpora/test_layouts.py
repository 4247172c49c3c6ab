"""Public corpora and folders of labels, by their layouts."""

from datetime import datetime, time, timedelta

import openpyxl
import pytest

from ictus.base.errors import IctusError
from ictus.data.channels import DOUBLE_BANANA
from ictus.data.labels.table import workbook

ELECTRODES = "FP1 FP2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T3 T4 T5 T6 FZ CZ PZ".split()  # noqa: SIM905
TUSZ_HEAD = (
    "# version = csv_v1.0.0\n# bname = x\n# duration = 20.00 secs\n"
    "# montage_file = $NEDC_NFC/lib/nedc_eas_default_montage.txt\n#\n"
    "channel,start_time,stop_time,label,confidence\n"
)
RUN = "sub-01/ses-01/eeg/sub-01_ses-01_task-x_run-01"


def test_tusz_brings_its_patients_subsets_and_seizures(add, put, load, tmp_path):
    for subset, patient, reference in (
        ("train", "aaz", "REF"),
        ("dev", "aby", "LE"),
        ("eval", "acx", "REF"),
    ):
        labels = [f"EEG {name}-{reference}" for name in (*ELECTRODES, "EKG1", "26")] + ["IBI"]
        for token, row in enumerate(["TERM,2.5000,7.2500,seiz,1.0000", "TERM,0.0,20.0,bckg,1.0"]):
            stem = f"edf/{subset}/{patient}/s001_2002/01_tcp_ar/{patient}_s001_t00{token}"
            add(f"{stem}.edf", labels, seconds=20)
            put(f"{stem}.csv_bi", f"{TUSZ_HEAD}{row}\n")
            put(f"{stem}.csv", f"{TUSZ_HEAD}FP1-F7,3.0,4.0,fnsz,1.0\n")
    corpus = load("tusz", tmp_path)
    assert corpus.channels == DOUBLE_BANANA
    assert [
        (r.patient, r.subset, [(e.onset_s, e.end_s) for e in r.events]) for r in corpus.recordings
    ] == [
        (patient, subset, events)
        for patient, subset in (("aaz", "train"), ("aby", "val"), ("acx", "test"))
        for events in ([(2.5, 7.25)], [])
    ]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv_bi", f"{TUSZ_HEAD}TERM,0,5,bckg,1\nTERM,5,15,seiz,1\n"),
        ("a.csv", f"{TUSZ_HEAD}FP1-F7,5,12,fnsz,1\nF7-T3,7,15,gnsz,1\nF7-T3,15,20,bckg,1\n"),
        (
            "a.tse",
            "version = tse_v1.0.0\n\n0.0000 5.0000 bckg 1.0000\n5.0000 15.0000 cpsz 1.0000\n",
        ),
        ("a.tse_bi", "version = tse_v1.0.0\n\n5.0000 15.0000 seiz 1.0000\n"),
        ("a_events.tsv", "onset\tduration\ttrial_type\n5\t10\tseizure\n30\t1\tblink\n"),
        ("a_labels.csv", "start,end\n5,15\n"),
        ("a.edf.csv", "start,end\n5,15\n"),
        ("a_annotations.txt", "Onset,Duration,Annotation\n+5,10,Seizure\n+20,,Eyes open\n"),
        ("a.txt", "# MNE-Annotations\n# onset, duration, description\n5.0,10.0,seizure\n"),
        ("A.CSV", "time,event\n5,sz start\n9,nurse\n15,sz end\n"),
    ],
)
def test_a_folder_of_label_files_goes_by_the_recordings_names(add, put, seizures, name, text):
    add("eeg/a.edf"), add("eeg/b.edf"), put(f"labels/{name}", text), put("labels/README.txt", "Hi")
    assert seizures(annotations="labels") == [(5, 10)]


def test_seizeit2_keeps_patients_who_wore_other_channels(add, put, load, tmp_path):
    head = "onset\tduration\teventType\tlateralization\tvigilance\trecordingDuration\n"
    for subject, worn in (("001", "BTEleft SD"), ("002", "BTEright SD")):
        stem = f"sub-{subject}/ses-01/{{}}/sub-{subject}_ses-01_task-szMonitoring_run-01_"
        add(stem.format("eeg") + "eeg.edf", [worn, "CROSStop SD"])
        (
            add(stem.format("ecg") + "ecg.edf", ["ECG SD"]),
            add(stem.format("mov") + "mov.edf", ["ACC X"]),
        )
        rows = "5\t10\tsz_foc_ia_nm\tleft\tasleep\t120\n50\t9\timpd\tn/a\tn/a\t120\n"
        put(stem.format("eeg") + "events.tsv", head + rows)
    corpus = load("seizeit2", tmp_path)
    assert len(corpus.channels) == 3
    assert [(len(r.absent), len(r.events)) for r in corpus.recordings] == [(1, 1), (1, 1)]


@pytest.mark.parametrize(
    "table",
    [
        "trial_type|5 10 seizure|20 50 seizure-free|80 5 no_seizure|90 5 sz_free",
        "eventType|5 10 sz|20 50 seizure_free|80 5 non-seizure|90 1 szfree|95 1 sz_none",
        "trial_type|5 0 sz_onset|8 n/a n/a|15 0 sz_offset",
        "trial_type value sample|5 n/a onset 1 160|15 n/a offset 2 480|30 0 blink 3 960",
        "trial_type value|5 10 annotation seizure|20 1 annotation spike",
        "trial_type value|5 10 n/a ictal|20 1 n/a interictal",
        "trial_type value|5 10 seizure 0|20 1 blink 1",
        "value|5 10 Seizure|20 1 Stimulus/S1",
        "trial_type|5 0.03125 seizure_start|15 0.03125 seizure_end",
        "trial_type|5 1 SeizureOnset|15 1 SeizureOffset",
        "trial_type seizure|5 10 block 1|20 10 block 0",
        "trial_type channel|5 10 seizure C3|6 9 seizure C4|-2 1 start n/a",
        "trial_type|5 10 seizure|20 0 BAD_ACQ_SKIP|200 1 end",
    ],
)
def test_ordinary_bids_events(add, put, seizures, table):
    add(f"{RUN}_eeg.edf")
    put(f"{RUN}_events.tsv", f"onset duration {table}\n".replace("|", "\n").replace(" ", "\t"))
    if " onset 1" in table:  # nothing says of what
        with pytest.raises(IctusError, match=r"'onset'.*dataset\.seizure_words"):
            seizures("bids")
        assert seizures("bids", seizure_words=["onset", "offset"]) == [(5, 10)]
    else:
        assert seizures("bids") == [(5, 10)]


def test_coded_bids_events_mean_what_their_sidecar_says(add, put, seizures):
    add(f"{RUN}_eeg.edf")
    put(f"{RUN}_events.tsv", "onset\tduration\tvalue\n5\t10\t7\n30\t2\t1\n")
    put("task-x_events.json", '{"value": {"Levels": {"7": "Epileptic seizure", "1": "Blink"}}}')
    assert seizures("bids") == [(5, 10)]


@pytest.mark.parametrize("events", ["", "onset\tduration\n", "onset\tduration\ttrial_type\n", None])
def test_a_run_without_events_is_seizure_free(add, put, seizures, events):
    add(f"{RUN}_eeg.edf")
    if events is not None:
        put(f"{RUN}_events.tsv", events)
    assert seizures("bids") == []


@pytest.mark.parametrize("other", ["ieeg", "emg", "motion", "nirs", "pulse"])
def test_other_modalities_are_passed_over(add, put, load, tmp_path, other):
    for modality in ("eeg", other):
        stem = RUN.replace("/eeg/", f"/{modality}/")
        (
            add(f"{stem}_{modality}.edf"),
            put(f"{stem}_events.tsv", "onset\tduration\tvalue\n5\t9\tsz\n"),
        )
    add(f"{RUN}_recording-ecg_physio.edf"), add(f"derivatives/clean/{RUN}_eeg.edf")
    assert [len(r.events) for r in load("bids", tmp_path).recordings] == [1]


@pytest.mark.parametrize("name", ["bids", "folder"])
def test_a_table_of_channels_says_which_are_eeg_and_good(add, put, load, tmp_path, name):
    add(f"{RUN}_eeg.edf", ["EEG C3-REF", "EEG C4-REF", "P3", "P4", "O1"])
    rows = "C3\tEEG\tgood\nC4\tEEG\tBAD\nP3\tEEG\tn/a\nP4\tEEG\tgood\nO1\tMISC\tgood\n"
    put(f"{RUN}_channels.tsv", f"name\ttype\tstatus\n{rows}")
    assert load(name, tmp_path).channels == ("C3", "P3", "P4")


def test_subsets_come_from_a_column(add, put, load, tmp_path):
    add("a.edf"), add("b.edf"), add("c.edf")
    table = put("t.csv", "file,onset,end,Split\na,1,5,Train\nb,,,dev\nc,1,5,TEST\n")
    assert [r.subset for r in load("folder", tmp_path, annotations=table).recordings] == [
        *("train", "val", "test")
    ]


@pytest.fixture
def book(add, tmp_path):
    add("a.edf", start=datetime(2021, 3, 4, 22, 58))

    def book(*sheets):
        made = openpyxl.Workbook()
        made.active.append(["Seizures of the ward, as reviewed"])
        for rows in sheets:
            sheet = made.create_sheet()
            for row in rows:
                sheet.append(row)
        made.save(tmp_path / "t.xlsx")
        return "t.xlsx"

    return book


@pytest.mark.parametrize(
    "cells",
    [
        (65.5, 80),
        ("65,5", "80"),
        (time(0, 1, 5, 500_000), time(0, 1, 20)),
        (timedelta(seconds=65.5), timedelta(seconds=80)),
        (time(22, 59, 5, 500_000), time(22, 59, 20)),
        (datetime(2021, 3, 4, 22, 59, 5, 500_000), datetime(2021, 3, 4, 22, 59, 20)),
    ],
)
def test_a_workbook_is_read_by_its_cells_types(book, seizures, cells):
    rows = [["Title"], [], [None, "File", "Onset", "End", "Seizure"], [None, "a.edf", *cells, True]]
    assert seizures(annotations=book([*rows, [None, "a", *cells[::-1], False]])) == [(65.5, 14.5)]


def test_two_sheets_about_one_file_need_a_choice(book, seizures):
    name = book(*([["file", "onset", "end"], ["a", onset, 9]] for onset in (1, 2)))
    with pytest.raises(IctusError, match=r"dataset\.sheet"):
        seizures(annotations=name)
    assert seizures(annotations=name, sheet="sheet2") == [(2, 7)]


def test_a_formula_without_its_value_is_no_empty_cell(book, seizures):
    with pytest.raises(IctusError, match=r"t\.xlsx.*formula"):
        seizures(annotations=book([["file", "onset", "end"], ["a", "=1+1", "=B2+5"]]))


def test_a_workbook_has_limits(book, seizures, monkeypatch):
    with pytest.raises(IctusError, match="5,000,000 cells"):
        seizures(annotations=book([*[[]] * 999, {"XFD": 1}]))
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 100_000)
    with pytest.raises(IctusError, match="unpacks to more than"):
        seizures(annotations=book([["x" * 30_000 + str(n)] for n in range(9)]))


def uci(put, classes, heading="", label="y"):
    head = ",".join([heading, *(f"X{n}" for n in range(1, 179)), label])
    rows = [f"X{n}.V1.{n // 2}," + f"{n}," * 178 + str(c) for n, c in enumerate(classes)]
    return put("data.csv", "\n".join([head, *rows]))


@pytest.mark.parametrize("heading", ["", "Unnamed: 0", "Unnamed", "column_a"])
def test_in_ucis_table_class_1_is_the_seizure(put, load, heading):
    corpus = load("arrays", uci(put, [4, 1, 5, 2, 3, 1], heading))
    assert (corpus.classes[corpus.positive], corpus.window_samples) == ("1", 178)
    assert len(corpus.recordings) == 3


def test_ucis_columns_may_come_in_any_order(put, load):
    rows = [["", *(f"X{n}" for n in range(1, 179)), "y"]]
    rows += [[f"X{n}.V1.{n}", *map(str, range(178)), str(n)] for n in (1, 2, 3)]
    corpus = load("arrays", put("data.csv", "\n".join(",".join(row[::-1]) for row in rows)))
    assert corpus.classes[corpus.positive] == "1"
    assert corpus.recordings[0].read(0, 178).tolist() == [list(range(178))]


@pytest.mark.parametrize(
    ("classes", "seizure"),
    [
        ([0, 1], "1"),
        (["ictal", "interictal", "normal"], "ictal"),
        (["seizure", "tumour", "non-seizure"], "seizure"),
        (["epileptic", "healthy"], "epileptic"),
        ([0, 1, 2], None),
        (list("ZONFS"), None),
    ],
)
def test_the_seizure_class_is_named_or_asked_for(put, load, classes, seizure):
    path = uci(put, classes, label="Class")
    if seizure is None:
        with pytest.raises(IctusError, match=r"dataset\.positive"):
            load("arrays", path)
    corpus = load("arrays", path, positive=None if seizure else str(classes[1]))
    assert corpus.classes[corpus.positive] == (seizure or str(classes[1]))
