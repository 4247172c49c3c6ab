"""What MNE drops from a file is recovered, and pauses keep their times."""

from datetime import timedelta

import numpy as np
import pytest

from ictus.base.errors import IctusError
from ictus.data.signals.opening import open_stretches
from tests import formats
from tests.generate import eeg

LABELS, RATE_HZ = ["C3", "C4"], 16
SIGNAL = eeg(2, 60, RATE_HZ).astype(float)


@pytest.mark.parametrize("suffix", [".LOG", ".log"])
@pytest.mark.parametrize(
    ("encoding", "start", "end"),
    [
        ("cp1252", "Début de crise", "Fin de crise é"),
        ("cp932", "発作開始", "発作終了"),
        ("cp1251", "Начало приступа", "Конец приступа"),
        ("gbk", "发作开始", "发作结束"),
    ],
)
def test_a_nihon_kohden_log_in_any_code_page(seizures, tmp_path, suffix, encoding, start, end):
    formats.nihon_kohden(
        tmp_path / "a", SIGNAL, LABELS, RATE_HZ, [(5, 0, "A" * 20), (12, 0, "B" * 20)]
    )
    log = (tmp_path / "a.LOG").read_bytes()
    for filler, text in ((b"A", start), (b"B", end)):
        log = log.replace(filler * 20, text.encode(encoding).ljust(20, b"\0"))
    (tmp_path / "a.LOG").unlink()
    (tmp_path / f"a{suffix}").write_bytes(log)
    assert seizures() == [(5, 7)]


def test_lower_case_electrode_names_are_found(load, tmp_path):
    formats.nihon_kohden(tmp_path / "a", SIGNAL, LABELS, RATE_HZ)
    (tmp_path / "a.21E").rename(tmp_path / "a.21e")
    assert load("folder", tmp_path).channels == ("C3", "C4")


@pytest.mark.parametrize("write", [formats.brainvision, formats.persyst, formats.eeglab])
def test_a_seizure_past_the_end_of_the_data_is_refused(seizures, tmp_path, write):
    path = write(
        tmp_path / "a",
        SIGNAL,
        LABELS,
        RATE_HZ,
        [(70 if write is not formats.brainvision else 50, 5, "seizure")],
    )
    if write is formats.brainvision:  # its writer refuses such a marker
        markers = path.with_suffix(".vmrk")
        markers.write_text(markers.read_text().replace(",801,", ",1121,"))
    with pytest.raises(IctusError, match="lies outside"):
        seizures()
    assert seizures(strict=False) == []


def test_what_else_lies_past_the_end_is_named(load, tmp_path):
    formats.persyst(tmp_path / "a", SIGNAL, LABELS, RATE_HZ, [(55, 20, "sz"), (70, 0, "Lights")])
    corpus = load("folder", tmp_path)
    assert corpus.recordings[0].events[0].end_s == 60
    assert "a.lay: annotations lie outside its samples: Lights" in corpus.warnings
    assert "a.lay: annotations are cut at its last sample: sz" in corpus.warnings


def test_an_acquisition_skip_is_a_gap(load, seizures, tmp_path):
    notes = [(20, 10, "BAD_ACQ_SKIP"), (35, 5, "sz")]
    formats.fif(tmp_path / "a_raw", SIGNAL, LABELS, RATE_HZ, notes)
    recordings = load("folder", tmp_path).recordings
    assert [(r.offset_s, r.duration_s) for r in recordings] == [(0, 20), (30, 30)]
    assert seizures() == [(35, 5)]
    np.testing.assert_allclose(recordings[1].read(0, 9), SIGNAL[:, 480:489], atol=1e-3)


@pytest.mark.parametrize(("skip_s", "offset_s"), [(0, 10), (50, 0)])
def test_a_skip_at_either_end_is_left_out(skip_s, offset_s):
    raw = formats.as_raw(SIGNAL, LABELS, RATE_HZ, [(skip_s, 10, "BAD_ACQ_SKIP")])
    (recording,) = open_stretches(raw, LABELS).recordings
    assert (recording.offset_s, recording.duration_s) == (offset_s, 50)


@pytest.mark.parametrize(
    ("after_s", "expected"),
    [(11, [(11, 6)]), (140, [(40, 6)]), (27, [(27, 3)]), (128, [(30, 4)]), (60, None)],
)
@pytest.mark.parametrize("first_s", [0, 86_390])
def test_a_time_of_day_allows_for_a_pause(put, seizures, tmp_path, first_s, after_s, expected):
    path = formats.persyst(tmp_path / "a", SIGNAL, LABELS, RATE_HZ)
    stamps = f"\n[SampleTimes]\n0={first_s}\n{30 * RATE_HZ}={(first_s + 130) % 86_400}\n"
    path.write_text(path.read_text() + stamps)
    onset = formats.START + timedelta(seconds=after_s)
    table = put("t.csv", f"file,onset,duration\na,{onset:%H:%M:%S},6")
    if expected:
        assert seizures(annotations=table) == expected
    else:
        with pytest.raises(IctusError, match="lies in a pause"):
            seizures(annotations=table)
