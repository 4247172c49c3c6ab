import shutil
import tracemalloc
from datetime import datetime

import edfio
import numpy as np
import pytest

from ictus.base.errors import IctusError
from ictus.data.signals.edf import source as edf
from ictus.data.signals.edf.annotations import read_annotations
from ictus.data.signals.edf.header import read_header
from ictus.data.signals.opening import open_signal, open_stretches
from tests.generate import eeg, write_edf

LABELS = ["F7", "T7", "P7"]
SIGNAL = eeg(3, 10)


def whole(path, channels=LABELS):
    recording = open_stretches(path, channels).recordings[0]
    return recording.read(0, recording.samples)


def overwrite(path, offset, text):
    data = path.read_bytes()
    path.write_bytes(data[:offset] + text + data[offset + len(text) :])


@pytest.fixture
def path(tmp_path):
    return write_edf(tmp_path / "night.edf", SIGNAL, LABELS)


@pytest.mark.parametrize(("name", "unit"), [("a.edf", "uV"), ("a.edf", "mV"), ("a.bdf", "V")])
def test_any_range_reads_in_microvolts(tmp_path, monkeypatch, name, unit):
    monkeypatch.setattr(edf, "_BLOCK_BYTES", 2500)
    path = write_edf(tmp_path / name, SIGNAL, LABELS, unit=unit, annotations=[(1, 2, "note")])
    recording = open_signal(path, LABELS)
    for start, stop in ((0, 1280), (127, 129), (300, 1111), (1279, 1280), (5, 5)):
        np.testing.assert_allclose(recording.read(start, stop), SIGNAL[:, start:stop], atol=0.02)


def test_shuffled_and_aliased_channels_give_the_same_samples(path, tmp_path):
    other = write_edf(tmp_path / "b.edf", SIGNAL[[2, 0, 1]], ["EEG T5-REF", "f7", "EEG T3"])
    np.testing.assert_array_equal(whole(path, ["F7-T7", "P7"]), whole(other, ["F7-T7", "P7"]))


def test_a_slower_channel_is_raised_to_the_fastest(tmp_path):
    waves = [100 * np.sin(np.arange(10 * rate) / rate * 20) for rate in (256, 100)]
    fast, slow = whole(write_edf(tmp_path / "a.edf", waves, ["C3", "C4"], [256, 100]), ["C3", "C4"])
    np.testing.assert_allclose(slow[50:-50], fast[50:-50], atol=0.5)


def test_reading_a_second_does_not_load_the_file(tmp_path):
    path = write_edf(tmp_path / "a.bdf", eeg(3, 3600), LABELS)
    tracemalloc.start()
    open_signal(path, LABELS).read(200_000, 200_128)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < path.stat().st_size / 10


@pytest.mark.parametrize(("size", "cause"), [(0, "empty"), (100, "truncated"), (5000, "truncated")])
def test_a_cut_file_is_refused(path, size, cause):
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(IctusError, match=rf"night\.edf.*{cause}"):
        whole(path)


@pytest.mark.parametrize(
    ("offset", "text", "cause"),
    [
        (0, b"<html>", "not an EDF"),
        (236, b"many", "damaged"),
        (244, b"0", "damaged"),
        (252, b"-1", "damaged"),
        (256 + 3 * 104, b"1000    ", "channel F7 has no usable"),
    ],
)
def test_a_damaged_header_is_refused(path, offset, text, cause):
    overwrite(path, offset, text)
    with pytest.raises(IctusError, match=rf"night\.edf.*{cause}"):
        whole(path)


def test_extra_bytes_and_an_unknown_length_are_tolerated(path):
    expected = whole(path)
    path.write_bytes(path.read_bytes() + bytes(256))
    assert "256 bytes" in str(read_header(path).notes[0])
    overwrite(path, 236, b"-1      ")
    np.testing.assert_array_equal(whole(path), expected)


def test_edf_plus_d_is_cut_only_where_it_has_gaps(tmp_path):
    path = write_edf(tmp_path / "a.edf", SIGNAL[:, : 128 * 5], LABELS, annotations=[])
    overwrite(path, 192, b"EDF+D")
    assert whole(path).shape == (3, 640)
    path.write_bytes(path.read_bytes().replace(b"+4\x14\x14", b"+9\x14\x14"))
    opened = open_stretches(path, LABELS)
    assert [(r.offset_s, r.duration_s) for r in opened.recordings] == [(0, 4), (9, 1)]
    assert opened.duration_s == 10 and "5 s of gaps" in opened.warnings[0]
    np.testing.assert_allclose(opened.recordings[1].read(0, 999), SIGNAL[:, 512:640], atol=0.02)


def test_start_time_is_none_when_anonymised(path, tmp_path):
    start = datetime(2021, 3, 4, 22, 5, 6)
    dated = write_edf(tmp_path / "b.edf", SIGNAL, LABELS, start=start)
    assert open_stretches(dated, LABELS).started == start
    assert open_stretches(path, LABELS).started is None


def test_files_of_other_writers_read_as_edfio_reads_them(load, real_data, tmp_path):
    samples = sorted((real_data / "edf-samples").glob("*.?df"))
    assert len(samples) == 8
    for path in samples:
        (tmp_path / path.stem).mkdir()
        shutil.copy(path, tmp_path / path.stem)
        reference = (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path)
        found = read_annotations(read_header(path))
        assert sorted(a[2] for a in found) == sorted(a.text for a in reference.annotations)
        assert [a[0] for a in found] == pytest.approx([a.onset for a in reference.annotations])
        if not reference.signals:
            with pytest.raises(IctusError, match="annotations but no signal"):
                load("edf", tmp_path / path.stem)
            continue
        assert np.isfinite(load("edf", tmp_path / path.stem).recordings[0].read(0, 500)).all()
        first = reference.signals[0]
        np.testing.assert_allclose(whole(path, [first.label])[0], first.data, atol=1e-3)
