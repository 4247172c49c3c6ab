from dataclasses import replace

import numpy as np
import pytest

from ictus.base.errors import IctusError
from ictus.data.channels import DOUBLE_BANANA
from ictus.data.recording import Corpus, Event, Recording
from ictus.report.figures.eeg_page import in_chains, page_at
from ictus.report.figures.onsets import draw_onsets, line_lengths, plot_onsets, varied_onsets
from tests.made import RATE, cohort, recording


def bursting(marked_s=400, **more):
    """A quiet quarter of an hour, with 5 Hz at 100 µV from 400 to 430 s on its first channel."""
    time_s = np.arange(900 * 64) / 64
    signal = np.random.default_rng(0).normal(size=(2, len(time_s))).astype("f4")
    signal[0] += 100 * np.sin(2 * np.pi * 5 * time_s) * ((time_s >= 400) & (time_s < 430))
    read, events = lambda a, b: signal[:, a:b], (Event(marked_s, 30),)
    return Recording("r", "p", ("C3-P3", "C4-P4"), 64, len(time_s), "r", read, events, **more)


def test_a_shifted_label_shows_on_the_clock_of_its_file():
    shifted = bursting(marked_s=280, offset_s=1000)
    eeg, wide = draw_onsets([(shifted, shifted.events[0])], 1).axes
    assert eeg.get_xlim() == (1270, 1290)
    assert "30 s from 1,280.0 s" in eeg.get_title()
    times_s, lengths = wide.lines[0].get_data()
    assert times_s[lengths > 5].tolist() == list(np.arange(1400.5, 1430))
    assert wide.lines[1].get_xdata()[0] == 1280


def test_the_page_keeps_the_signals_size_and_timing():
    page = page_at(bursting(), 390)
    assert page.signal[0, page.times_s > 401].std() == pytest.approx(100 / 2**0.5, rel=0.02)
    assert page.signal[0, page.times_s < 399].std() < 2
    assert page_at(bursting(absent=(0,)), 390).chains == [["C4-P4"]]


def test_channels_in_any_order_are_read_in_chains():
    shuffled = list(np.random.default_rng(0).permutation(DOUBLE_BANANA))
    assert [shuffled[i] for chain in in_chains(shuffled) for i in chain] == list(DOUBLE_BANANA)
    assert in_chains(["O2", "Cz", "O1", "Fp1", "Fp2"]) == [[3, 2], [4, 0], [1]]


def test_the_onsets_come_from_every_patient_before_any_has_two():
    recordings = cohort(patients=5)
    chosen = varied_onsets([(r, event) for r in recordings for event in r.events])
    assert [r.name for r, _ in chosen] == ["p0_0", "p1_0", "p2_0", "p3_0", "p4_0", "p0_1"]


def test_line_lengths_stay_inside_any_recording():
    rng = np.random.default_rng(0)
    for samples in (2, RATE - 1, RATE, *rng.integers(RATE, 40 * RATE, 20)):
        short = replace(recording("r"), samples=samples)
        onset_s = rng.uniform(0, short.duration_s)
        times_s, lengths = line_lengths(short, onset_s - 25, onset_s + 25)
        assert 0 < times_s[0] <= times_s[-1] < short.duration_s
        assert len(times_s) == len(lengths)


def test_the_plot_is_written_or_refused_by_its_cause(tmp_path):
    odd = [recording(name, "$a^$", seconds=3, events=[(0, 3)]) for name in "abc"]
    corpus = Corpus("made", tuple(odd), RATE)
    plot_onsets(corpus, tmp_path / "onsets.PDF")
    assert (tmp_path / "onsets.PDF").read_bytes().startswith(b"%PDF")
    with pytest.raises(IctusError, match="must end in"):
        plot_onsets(corpus, tmp_path / "night.edf")
    with pytest.raises(IctusError, match="cannot be written"):
        plot_onsets(corpus, tmp_path / "onsets.PDF/inside.svg")
    with pytest.raises(IctusError, match="marks none"):
        plot_onsets(Corpus("made", (recording("r", events=()),), RATE), tmp_path / "none.png")
