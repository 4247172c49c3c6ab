"""Bad signal is reported with its times and channels, and never passes as seizure-free."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import sawtooth, square

from ictus.data.recording import Event
from tests.detector.untrained import CHANNELS, untrained
from tests.generate import eeg, write_edf

RATE = 128
SECONDS = np.arange(100 * RATE) / RATE


@pytest.fixture(scope="module")
def quiet():
    detector = untrained("features=spectrum model.per_channel=true")
    return replace(detector, rule=detector.rule.model_copy(update={"threshold": 1.0}))


def rows_of(detection):
    return [line.split("\t")[:3] for line in detection.tsv().splitlines()[1:]]


@pytest.mark.parametrize(
    ("kind", "spoil"),
    [
        ("flat", lambda x, t: 0 * x + 35),
        ("flat", lambda x, t: x / 200),
        ("saturated", lambda x, t: (50 * x).clip(-800, 800)),
        ("saturated", lambda x, t: 0 * x - 3200),
        ("calibration", lambda x, t: 50 * square(2 * np.pi * t) + x / 100),
        ("interference", lambda x, t: x + 40 * sawtooth(2 * np.pi * 4.7 * t)),
    ],
)
@pytest.mark.parametrize("channels", [(1,), (0, 1, 2, 3)])
def test_each_kind_is_found_by_channel(quiet, kind, spoil, channels):
    signal, inside = eeg(4, 100), slice(24 * RATE, 64 * RATE)
    signal[channels, inside] = spoil(signal[channels, inside], SECONDS[inside])
    detection = quiet.predict(signal, RATE)
    (stretch,) = detection.quality
    assert (stretch.kind, stretch.channels) == (kind, tuple(CHANNELS[i] for i in channels))
    assert (stretch.onset_s, stretch.end_s) == pytest.approx((24, 64), abs=1)
    lost = kind != "interference" and len(channels) == 4
    assert detection.unjudged_s == pytest.approx(40 * lost, abs=2)
    assert any("could not be judged" in warning for warning in detection.warnings) == lost
    assert kind != "interference" or stretch.frequency_hz == pytest.approx(4.7, abs=0.02)


def test_clean_signal_has_no_finding(quiet):
    detection = quiet.predict(eeg(4, 100, seizures=[(30, 20)]), RATE)
    assert (detection.quality, detection.unjudged) == ((), ())
    assert rows_of(detection) == [["0.00", "100.00", "bckg"]]


def test_only_judged_time_is_written_as_background(quiet):
    signal = eeg(4, 100)
    signal[:, 58 * RATE :] = 0
    detection = quiet.predict(signal, RATE)
    assert detection.unjudged == (Event(58, 42),)
    assert "42 s of 100 s (42%) could not be judged (flat)" in detection.warnings[-1]
    assert rows_of(detection) == [["0.00", "58.00", "bckg"]]
    short = quiet.predict(signal[:, : RATE // 2], RATE)
    assert ([s.kind for s in short.quality], short.unjudged_s) == (["too_short"], 0.5)
    assert rows_of(short) == [["0.00", "0.00", "bckg"]]


def test_predict_and_data_check_print_the_stretches_with_their_times(quiet, project):
    signal = eeg(4, 100)
    signal[:, 58 * RATE :] = 0
    write_edf(project.folder / "eeg/p1/a.edf", signal, CHANNELS, annotations=[(5, 9, "seizure")])
    loud = replace(quiet, rule=quiet.rule.model_copy(update={"threshold": 0.0}))
    loud.save(project.folder / "d.safetensors")
    run = project.ok("predict d.safetensors eeg/p1/a.edf -o a.tsv --quality a.csv --plot a.pdf")
    assert "a.edf: flat from 58 to 100 s on all channels" in run.err
    assert "in 100 s, of which 42 s could not be judged" in run.out
    assert "a.edf,flat,58.0,100.0," in (project.folder / "a.csv").read_text()
    assert ",".join(CHANNELS) in (project.folder / "a.tsv").read_text()
    assert b"/Count 2" in (project.folder / "a.pdf").read_bytes()  # the timeline and one event
    check = "data check dataset=folder dataset.root=eeg"
    assert "a: flat from 58 to 100 s on all channels" in project.ok(check).out
    start = json.loads(project.ok(check, "--json --quality-hours 0.02").out)
    assert [(s["kind"], s["onset_s"], s["end_s"]) for s in start["quality"]] == [("flat", 58, 72)]
