"""`best/general`, made small, on a pool of two corpora that differ in rate and channels."""

import csv
import json

import mne
import numpy as np
import pytest

import ictus
from ictus.data.channels import DOUBLE_BANANA
from tests.detector.untrained import flagging
from tests.generate import eeg, write_edf, write_edf_corpus
from tests.harness import Project, Trap

CHANNELS = DOUBLE_BANANA[:6]
RECIPE = (
    "experiment=best/general dataset.root=pool split.folds=2 balance.windows=480 balance.hard=0.25 "
    "finetune.epochs=5 model.filters=[12,12,12] figures=false "
    "features.remove_steady=false "  # the generated seizures are perfectly steady
    f"dataset.channels=[{','.join(CHANNELS)}]"
)


@pytest.fixture(scope="module")
def general(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("general") / "project")
    for seed, (part, channels, rate_hz) in enumerate([("east", 6, 128), ("west", 4, 200)]):
        root = project.folder / "pool" / part
        table = write_edf_corpus(root, 3, 1, 120, DOUBLE_BANANA[:channels], rate_hz, seed)
        (root / "seizures.csv").write_text(table.read_text().replace(",p0", f",{part}"))
        table.unlink()
    project.output = project.ok(f"train name=g {RECIPE}")
    project.detector = ictus.load_detector(project.folder / "multirun/g")
    return project


def times(detection):
    return [(event.onset_s, event.end_s) for event in detection.events]


def test_it_reports_events_by_corpus_and_doubts_so_little_background(general):
    assert "By corpus" in general.output.out
    assert "too little seizure-free time" in general.output.out
    assert "little-background" in general.rows("g")[0]["doubts"]
    with (general.folder / "multirun/g/events.csv").open() as file:
        events = list(csv.DictReader(file))
    assert [event["outcome"] for event in events] == ["caught"] * 6
    assert {event["corpus"] for event in events} == {"east", "west"}


def test_the_detector_averages_the_models_of_the_folds(general):
    signal, folder = eeg(6, 40, seizures=[(10, 12)]), general.folder / "multirun/g"
    parts = [ictus.load_detector(folder, fold).predict(signal, 128) for fold in (0, 1)]
    assert not np.allclose(*(part.verdict.vote for part in parts))
    mean = np.mean([part.verdict.vote for part in parts], 0)
    np.testing.assert_allclose(general.detector.predict(signal, 128).verdict.vote, mean, atol=1e-6)


@pytest.mark.parametrize(("before_s", "after_s"), [(0, 500), (62, 0), (1234, 77)])
def test_a_detection_does_not_depend_on_where_in_its_file_the_seizure_lies(
    general, before_s, after_s
):
    piece = eeg(6, 90, seizures=[(40, 20)], seed=1)
    alone = general.detector.predict(piece, 128)
    louder = [3 * eeg(6, seconds, seed=2) for seconds in (before_s, after_s)]
    inside = general.detector.predict(np.hstack([louder[0], piece, louder[1]]), 128)
    assert len(alone.events) == 1
    assert (times(alone)[0][0] + before_s, times(alone)[0][1] + before_s) in times(inside)
    # Beyond the window, the smoothing and the filter's memory, no score differs either.
    own = (alone.start_s >= 16) & (alone.start_s <= 80)
    same = np.isin(inside.start_s - before_s, alone.start_s[own])
    np.testing.assert_allclose(inside.verdict.vote[same], alone.verdict.vote[own], atol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_the_channels_plays_no_part_and_any_two_will_do(general, tmp_path, seed):
    rng, signal = np.random.default_rng(seed), eeg(6, 90, seizures=[(40, 20)], seed=seed)
    kept = np.sort(rng.permutation(6)[: 2 + 2 * seed])
    found = [
        general.detector.predict(
            write_edf(tmp_path / f"{n}.edf", signal[order], [CHANNELS[i] for i in order])
        )
        for n, order in enumerate([kept, np.roll(kept[::-1], 2 * seed // 3)])
    ]
    assert found[0].verdict.vote.tobytes() == found[1].verdict.vote.tobytes()
    assert len(found[0].events) == 1
    assert found[0].events[0].onset_s < 50 < found[0].events[0].end_s


def strongest_event(detector, signal):
    """These detectors only know seizures on all channels, so their threshold is lowered."""
    given = (signal, 128, CHANNELS[: len(signal)])
    return (
        flagging(detector, 0.1, lambda d: d.predict(*given).verdict.vote).predict(*given).events[0]
    )


def test_an_event_names_the_channels_that_hold_the_seizure(general):
    signal = eeg(6, 60)
    signal[1:4] = eeg(3, 60, seizures=[(20, 20)], seed=1)
    assert strongest_event(general.detector, signal).channels == CHANNELS[1:4]
    with (general.folder / "multirun/g/events.csv").open() as file:
        assert all(row["channels"] and row["alarm_raised_s"] for row in csv.DictReader(file))


def test_an_unplugged_channel_counts_as_absent_and_silence_raises_no_alarm(general):
    signal = eeg(6, 60, seizures=[(20, 20)])
    signal[4:] = 0
    flat = general.detector.predict(signal, 128)
    absent = general.detector.predict(signal[:4], 128, CHANNELS[:4])
    np.testing.assert_allclose(flat.verdict.vote, absent.verdict.vote, atol=1e-6)
    assert general.detector.predict(0 * signal, 128).events == ()


def test_predict_names_its_channels_and_warns_of_an_unfamiliar_signal(general, tmp_path):
    usual = write_edf(tmp_path / "usual.edf", eeg(3, 60), CHANNELS[:3])
    (said,) = general.ok("predict g", usual).err.splitlines()
    assert said == f"Channels used (3 of the detector's 6): {', '.join(CHANNELS[:3])}"
    odd = write_edf(tmp_path / "odd.edf", 15 * eeg(6, 60, 500), CHANNELS, 500)
    warned = general.ok("predict g", odd).err
    assert "Its rate, 500 Hz" in warned
    assert "Its amplitude" in warned
    one = write_edf(tmp_path / "one.edf", eeg(1, 60), CHANNELS[:1])
    assert "one.edf" in general.refused("predict g", one)


def test_evaluate_gives_the_metrics_under_each_stress(general):
    write_edf_corpus(general.folder / "ward", 1, 2, 100, CHANNELS, 256, seed=9)
    command = "evaluate g dataset=edf dataset.root=ward dataset.annotations=ward/annotations.csv"
    result = json.loads(general.ok(command, "--stress --json").out)
    recorders = {"none", "lowpass", "hum", "gain", "rate", "channels"}
    assert set(result["stress"]) == recorders | {"interference", "dropout"}
    assert result["stress"]["none"]["test/sensitivity"] == result["test/sensitivity"]
    assert {metrics["test/seizures_caught"] for metrics in result["stress"].values()} == {2}
    assert "gain halved" in general.ok(command, "--stress").out


def test_a_raw_object_gives_annotations_on_its_own_clock(general):
    signal = eeg(6, 120, seizures=[(70, 20)])
    raw = mne.io.RawArray(signal * 1e-6, mne.create_info(list(CHANNELS), 128, "eeg"), verbose=False)
    detection = general.detector.predict(raw.crop(20))
    assert times(detection) == times(general.detector.predict(signal[:, 20 * 128 :], 128))
    raw.set_annotations(detection.to_annotations())
    assert raw.annotations.onset.tolist() == [20 + detection.events[0].onset_s]


def test_a_file_with_a_gap_has_its_events_on_its_own_clock(general):
    root, signal = general.folder / "gapped", eeg(6, 200, seizures=[(150, 20)])
    path = write_edf(root / "a.edf", signal, CHANNELS, annotations=[])
    data = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    for second in range(100, 200):
        data = data.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 500))
    path.write_bytes(data)
    (root / "seizures.csv").write_text("file,onset,duration,patient\na.edf,650,20,new\n")
    detection = general.detector.predict(path)
    ((onset_s, end_s),) = times(detection)
    assert (640 < onset_s < 660 < end_s < 690, detection.duration_s) == (True, 700)
    general.ok("evaluate g dataset=edf dataset.root=gapped -o scored")
    assert sorted(p.name for p in (general.folder / "scored").iterdir()) == ["a.tsv", "events.csv"]
    assert (general.folder / "scored/a.tsv").read_text().splitlines()[1].startswith(f"{onset_s:g}")
    assert "\na,new,,all,caught,650.0,670.0" in (general.folder / "scored/events.csv").read_text()


def test_it_resumes_exactly_with_augmentation_redrawing_and_hard_windows(general):
    command = f"train name=cut {RECIPE} checkpoint.seconds=0"
    for nth in (3, 4):
        trap = Trap(r"rename .*[0-9a-f]\.ckpt$", nth)
        assert general.start(command, before=trap.arm).wait().code == -9
    general.ok(command)
    assert general.fingerprint("cut")["weights"] == general.fingerprint("g")["weights"]


def test_a_vote_takes_tau_as_a_share_of_the_channels_that_a_file_has(general):
    vote = "features=spectrum model.per_channel=true decision.tau=0.5 split=leave_one_corpus_out"
    data = f"dataset=pool dataset.root=pool dataset.channels=[{','.join(CHANNELS)}]"
    general.ok(f"train name=v {data} {vote} figures=false batch_size=32")
    detector = ictus.load_detector(general.folder / "multirun/v", "east")
    signal = eeg(4, 60)
    signal[:1] = eeg(1, 60, seizures=[(20, 20)])
    assert len(detector.predict(signal[:2], 128, CHANNELS[:2]).events) == 1
    assert detector.predict(signal, 128, CHANNELS[:4]).events == ()


def test_a_model_that_was_trained_on_files_with_missing_channels_predicts_on_them(general):
    data = f"dataset=pool dataset.root=pool dataset.channels=[{','.join(CHANNELS)}]"
    model = "model=logistic features=band_power split=leave_one_corpus_out finetune.lr=0.1"
    general.ok(f"train name=fixed {data} {model} figures=false batch_size=32")
    file = next(general.folder.glob("pool/west/*/*.edf"))
    (stored,) = (
        p
        for p in general.folder.glob("multirun/fixed/predictions/**/*.tsv")
        if "west" in str(p.relative_to(general.folder)) and p.stem.endswith(file.stem)
    )
    rows = [
        [line.split("\t")[:5] for line in text.splitlines()]
        for text in (general.ok("predict fixed --fold west", file).out, stored.read_text())
    ]
    assert rows[0] == rows[1]
    signal = eeg(4, 60)
    signal[:3] = eeg(3, 60, seizures=[(20, 20)], seed=1)
    detector = ictus.load_detector(general.folder / "multirun/fixed", "east")
    assert set(strongest_event(detector, signal).channels) <= set(CHANNELS[:3])
