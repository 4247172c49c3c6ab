"""Small corpora in the formats that ictus reads, for tests and benchmarks."""

import datetime
from pathlib import Path

import edfio
import numpy as np
from scipy.io import savemat

from ictus.data.channels import DOUBLE_BANANA

CHBMIT_CHANNELS = (*DOUBLE_BANANA, "P7-T7", "T7-FT9", "FT9-FT10", "FT10-T8", "T8-P8")
TSV_HEADER = "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration\n"


def eeg(channels, seconds, rate_hz=128, seizures=(), seed=0):
    """Noise in µV, with a strong 5 Hz rhythm during each (onset, duration) of `seizures`."""
    rng = np.random.default_rng(seed)
    signal = 20 * rng.standard_normal((channels, round(seconds * rate_hz)), dtype=np.float32)
    for onset, duration in seizures:
        span = signal[:, round(onset * rate_hz) : round((onset + duration) * rate_hz)]
        cycles = 5 * np.arange(span.shape[1]) / rate_hz + rng.random((channels, 1))
        span += 80 * np.sin(2 * np.pi * cycles)
    return signal


def write_edf(
    path, signal, labels, rate_hz=128, *, unit="uV", annotations=None, start=None, patient=None
):
    """Write µV as EDF, or as BDF if `path` ends so. `annotations` are (onset, duration, text)."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    bdf = path.suffix.lower() == ".bdf"
    file_type, signal_type = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
    scale = {"mV": 1e3, "V": 1e6}.get(unit, 1)
    signals = [
        signal_type(
            np.clip(np.asarray(row, float), -999, 999) / scale,
            rate,
            label=label,
            physical_dimension=unit,
            physical_range=(-1000 / scale, 1000 / scale),
        )
        for row, label, rate in zip(
            signal, labels, np.broadcast_to(rate_hz, len(labels)).tolist(), strict=True
        )
    ]
    file_type(
        signals,
        patient=edfio.Patient(code=patient) if patient else None,
        recording=edfio.Recording(startdate=start.date()) if start else None,
        starttime=start.time() if start else None,
        annotations=None if annotations is None else [edfio.EdfAnnotation(*a) for a in annotations],
    ).write(path)
    return path


def write_edf_corpus(root, patients=3, recordings=2, seconds=60, channels=4, rate_hz=128, seed=0):
    """Write `p01/p01_01.edf` and so on under `root`, and return the path of their table.

    `channels` is a list of labels, or a count of up to 23. Each recording has one seizure, a
    fifth of its length but at most 60 s, with signal before and after it.
    """
    root = Path(root)
    labels = CHBMIT_CHANNELS[:channels] if isinstance(channels, int) else channels
    rng = np.random.default_rng(seed)
    rows = ["file,onset,duration,patient"]
    for patient in (f"p{number:02d}" for number in range(1, patients + 1)):
        for number in range(1, recordings + 1):
            onset, duration = round(rng.uniform(0.3, 0.6) * seconds), min(60, max(1, seconds // 5))
            signal = eeg(len(labels), seconds, rate_hz, [(onset, duration)], rng.integers(2**32))
            name = f"{patient}/{patient}_{number:02d}.edf"
            start = datetime.datetime(2020, 1, 1) + datetime.timedelta(days=number)
            write_edf(root / name, signal, labels, rate_hz, start=start)
            rows.append(f"{name},{onset},{duration},{patient}")
    table = root / "annotations.csv"
    table.write_text("\n".join(rows) + "\n")
    return table


def write_events(path, spans, seconds=3600):
    """Write SzCORE's TSV for seizures given as (onset, end)."""
    rows = [(onset, end - onset, "sz") for onset, end in spans] or [(0, seconds, "bckg")]
    lines = [f"{a}\t{b}\t{kind}\tn/a\tn/a\tn/a\t{seconds}\n" for a, b, kind in rows]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(TSV_HEADER + "".join(lines))
    return path


def write_bonn(root, per_set=2):
    """Write the first recordings of Bonn's five sets; read them with `dataset.per_set`."""
    for seed, letter in enumerate("ZONFS"):
        (root / letter).mkdir(parents=True)
        seizures = [(0, 4097 / 173.61)] if letter == "S" else []
        for number, row in enumerate(eeg(per_set, 4097 / 173.61, 173.61, seizures, seed), 1):
            text = "".join(f"{value}\r\n" for value in row.astype(int))
            (root / letter / f"{letter}{number:03d}.txt").write_bytes(text.encode())
    return root


def write_kaggle(
    root,
    subjects=("Dog_1", "Dog_2"),
    hours=4,
    clips_per_hour=2,
    test_clips=2,
    seconds=8,
    channels=4,
    rate_hz=399.6098,
    seed=0,
):
    """Write `hours` sequences of each class for each subject, and return `root`.

    Preictal clips carry a 5 Hz rhythm, and so do the test clips with even numbers.
    """
    root = Path(root)
    rng = np.random.default_rng(seed)
    labelled = hours * clips_per_hour
    for implant, subject in enumerate(subjects, 1):
        (root / subject).mkdir(parents=True, exist_ok=True)
        names = [f"NVC{implant:04d}_32_002_Ecog_c{n:03d}" for n in range(1, channels + 1)]
        for kind, count in (("interictal", labelled), ("preictal", labelled), ("test", test_clips)):
            for number in range(1, count + 1):
                rhythmic = kind == "preictal" or (kind == "test" and number % 2 == 0)
                spans = [(0, seconds)] if rhythmic else []
                clip = {
                    "data": eeg(channels, seconds, rate_hz, spans, rng.integers(2**32)).astype(
                        "i2"
                    ),
                    "data_length_sec": seconds,
                    "sampling_frequency": rate_hz,
                    "channels": np.array(names, dtype=object),
                }
                if kind != "test":
                    clip["sequence"] = (number - 1) % clips_per_hour + 1
                path = root / subject / f"{subject}_{kind}_segment_{number:04d}.mat"
                savemat(path, {f"{kind}_segment_{number}": clip})
    return root
