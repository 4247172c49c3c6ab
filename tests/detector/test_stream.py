"""A live stream, `predict` and evaluation give one answer, for every kind of detector."""

import gc
import tracemalloc
from dataclasses import astuple, replace

import numpy as np
import pytest

from ictus.base.errors import IctusError
from ictus.data.recording import Event
from ictus.detector.corpus_scores import predictions_under
from ictus.detector.predictions import detection_of, locate_alarms
from ictus.evaluation.accumulator import compute_metrics
from ictus.evaluation.listing import list_events
from tests.detector.untrained import CHANNELS, flagging, prepared, untrained
from tests.generate import eeg

pytestmark = pytest.mark.slow

LOGISTIC = "model=logistic features=band_power"
KINDS = {
    "vote": "features=spectrum model.per_channel=true window.seconds=1 window.stride=0.5",
    "logistic": f"{LOGISTIC} dataset.bandpass_hz=[1,30] dataset.notch_hz=50",
    "sparse windows": f"{LOGISTIC} window.seconds=1 window.stride=2.5 window.context_s=1",
    "quantiles": "features=profile features.quantiles=3 model.per_channel=false normalise=past",
    "cnn": "model=cnn features=raw window.seconds=2 model.filters=[4]",
    "rnn": "model=rnn features=band_sequence features.subwindows=4 model.hidden_sizes=[8]",
    "per recording": f"{LOGISTIC} decision.per_recording=true",
    "vote per recording": "features=spectrum model.per_channel=true decision.per_recording=true",
    "general": "model=channel_pool features=rhythm features.remove_steady=true dataset.rate_hz=64 "
    "dataset.bandpass_hz=[0.5,28] window.seconds=8 window.stride=2 model.filters=[8,8]",
}


def random_rule(rng, detector):
    return {
        "smoothing": int(rng.choice([1, 2, 5])),
        "merge_gap_s": float(rng.choice([0, 2, 5])),
        "min_duration_s": float(rng.choice([0, 1, 2.5]) * detector.spec.reach_s),
        "tau": min(2, detector.spec.voters),
    }


def details(detection):
    return [astuple(event) for event in detection.events]


@pytest.mark.parametrize("kind", KINDS)
def test_chunks_of_any_size_give_the_events_of_predict(kind):
    events = 0
    for seed, rate_hz in enumerate([256, 100, 173.61]):
        rng, detector = np.random.default_rng(seed), untrained(KINDS[kind], 1 + (kind == "general"))
        signal = eeg(4, 70, rate_hz, [(20, 9)], seed) * rng.uniform(0.5, 2, (4, 1)).astype("f4")
        signal[:, round(40 * rate_hz) : round(44 * rate_hz)] = 0
        rows = rng.permutation(4)[: 3 if detector.spec.any_channels and seed else 4]
        given = (signal[rows], rate_hz, [CHANNELS[row] for row in rows])
        rule = random_rule(rng, detector)
        detector = flagging(detector, 0.3, lambda d, g=given: d.predict(*g).verdict.vote, **rule)
        whole, stream, alarms = detector.predict(*given), detector.stream(*given[1:]), []
        sizes = rng.choice([0, 1, 7, 100, 1500], 200, p=[0.1, 0.1, 0.2, 0.5, 0.1])
        for chunk in np.split(given[0], sizes.cumsum(), 1):
            buffer = chunk.copy()
            alarms += stream.push(buffer)
            buffer[:] = np.nan
        live = stream.close()
        assert details(live) == details(whole)
        assert (live.quality, live.unjudged) == (whole.quality, whole.unjudged)
        np.testing.assert_allclose(live.verdict.vote, whole.verdict.vote, atol=1e-5)
        began, ended = alarms[::2], alarms[1::2]
        assert [a.state for a in began + ended] == ["began"] * len(began) + ["ended"] * len(ended)
        told = [(a.onset_s, a.end_s, a.channels) for a in ended]
        assert told == [(e.onset_s, e.end_s, e.channels) for e in whole.events][: len(ended)]
        assert len(whole.events) - len(ended) <= 1
        events += len(whole.events)
    assert events


@pytest.mark.parametrize("kind", KINDS)
def test_evaluation_stores_what_predict_gives(kind):
    detector, windows = untrained(KINDS[kind]), prepared(KINDS[kind])[1].windows
    recordings, rows = windows.corpus.recordings, np.arange(len(windows.labels))

    def votes_of(detector):
        return np.concatenate([detector.detect(r).verdict.vote for r in recordings])

    detector = flagging(detector, 0.4, votes_of, **random_rule(np.random.default_rng(4), detector))
    outcome = predictions_under(detector, windows, rows, lambda recording: recording)
    channels = locate_alarms(detector, windows, outcome)
    assert channels
    whole = detector.spec.per_recording
    for index, recording in enumerate(recordings):
        stored = detection_of(windows, [outcome], index, channels, per_recording=whole)
        predicted = detector.detect(recording)
        assert stored.tsv() == predicted.tsv()
        assert whole or [e.raised_s for e in stored.events] == [
            e.raised_s for e in predicted.events
        ]


@pytest.mark.parametrize("min_duration_s", [0, 11])
def test_the_delay_runs_to_the_moment_at_which_the_stream_raises_the_alarm(min_duration_s):
    windows = prepared(KINDS["general"])[1].windows
    recording = replace(windows.corpus.recordings[0], events=(Event(1, 50),))
    corpus = replace(windows.corpus, recordings=(recording, *windows.corpus.recordings[1:]))
    windows, detector = replace(windows, corpus=corpus), untrained(KINDS["general"])
    rule = detector.rule.model_copy(update={"threshold": 0.0, "min_duration_s": min_duration_s})
    detector = replace(detector, rule=rule)
    stream, samples = detector.stream(recording.rate_hz), 0
    while not (alarms := stream.push(recording.read(samples, samples + 4))):
        samples += 4
    raised_s = (samples + 4) / recording.rate_hz
    assert raised_s == pytest.approx(12.2 if min_duration_s else 8.2, abs=0.1)
    assert alarms[0].raised_s == pytest.approx(raised_s, abs=0.04)
    outcome = predictions_under(detector, windows, np.arange(windows.offsets[1]), lambda r: r)
    (metrics,) = compute_metrics(windows, [outcome], events=True).values()
    assert metrics["detection_delay_s"] == pytest.approx(alarms[0].raised_s - 1)
    assert list_events(windows, [outcome])[0].alarm_raised_s == round(alarms[0].raised_s, 3)


def test_memory_does_not_grow_with_the_signal():
    detector = untrained(KINDS["vote"])
    quiet = replace(detector, rule=detector.rule.model_copy(update={"threshold": 1.0}))
    stream, minute, held = quiet.stream(100), eeg(4, 60, 100), []
    tracemalloc.start()
    for _ in range(2):
        for _ in range(25):
            stream.push(minute)
        gc.collect()
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[1] - held[0] < 40_000  # these 25 minutes have 96 kB of scores
    assert len(stream.close().start_s) == 50 * 120 - 1


def test_a_bad_chunk_is_refused_and_the_stream_goes_on():
    detector, signal = untrained(KINDS["logistic"]), eeg(4, 10)
    with pytest.raises(IctusError, match="lacks"):
        detector.stream(128, CHANNELS[:2])
    stream = detector.stream(128)
    stream.push(signal[:, :500])
    for bad, message in ((signal.T, "channels × samples"), (signal * np.nan, "holds nan")):
        with pytest.raises(IctusError, match=message):
            stream.push(bad)
    stream.push(signal[:, 500:])
    assert details(stream.close()) == details(detector.predict(signal, 128))
    assert stream.close().duration_s == 10
    with pytest.raises(IctusError, match="has ended"):
        stream.push(signal)
    assert detector.stream().close().events == ()
