"""Measure memory and time on 10 and 100 generated hours of 23-channel EDF, and reading speed."""

import os
import shutil
import tempfile
import time
from pathlib import Path

import edfio
import numpy as np

import ictus
from benchmarks.measure import ICTUS, machine, markdown, measure
from ictus.config.planning import make_plan
from ictus.config.schema import parse_config
from ictus.data.channels import DOUBLE_BANANA
from ictus.trial.data.preparation import DataPreparer

CHANNELS = [*DOUBLE_BANANA, "P7-T7", "T7-FT9", "FT9-FT10", "FT10-T8", "T8-P9"]
RATE_HZ, HOUR_S = 256, 3600


def write_corpus(root, hours):
    """Write one file an hour for ten patients, and return the overrides that read them.

    Each file has a minute of 4 Hz rhythm.
    """
    root.mkdir()
    rng, table = np.random.default_rng(0), ["file,onset,duration,patient"]
    noise = rng.integers(-400, 400, (len(CHANNELS), (HOUR_S + 100) * RATE_HZ), np.int16)
    rhythm = (900 * np.sin(2 * np.pi * 4 * np.arange(60 * RATE_HZ) / RATE_HZ)).astype(np.int16)
    for hour in range(hours):
        digital, onset = (
            noise[:, hour * 255 :][:, : HOUR_S * RATE_HZ].copy(),
            int(rng.integers(3000)),
        )
        digital[:8, onset * RATE_HZ : (onset + 60) * RATE_HZ] += rhythm
        signals = [
            edfio.EdfSignal.from_digital(
                row, RATE_HZ, label=label, physical_dimension="uV", physical_range=(-3276.8, 3276.7)
            )
            for row, label in zip(digital, CHANNELS, strict=True)
        ]
        edfio.Edf(signals).write(root / f"h{hour:03d}.edf")
        table.append(f"h{hour:03d}.edf,{onset},60,p{hour % 10}")
    (root / "seizures.csv").write_text("\n".join(table))
    keys = {
        "root": root,
        "annotations": root / "seizures.csv",
        "channels": f"[{','.join(CHANNELS)}]",
    }
    return ["dataset=edf", *(f"dataset.{key}={value}" for key, value in keys.items())]


def seconds_of(work):
    """Call `work`, and return how many seconds it took."""
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def data_path(scratch, overrides, files):
    """Time the reading of the files and the filling of the cache, beside a plain read."""

    def plain():
        for path in files:
            for signal in edfio.read_edf(path).signals:
                signal.data  # noqa: B018  (this is what reads and scales the samples)

    def fill(features):
        os.environ["ICTUS_CACHE"] = str(scratch / f"cache-{features}")
        config = parse_config(
            make_plan("train", [*overrides, f"features={features}"], None, scratch).base
        )

        def work():
            data = DataPreparer(scratch).prepare(config)
            data.features.read(data.windows.offsets[:-1])

        seconds = seconds_of(work)
        shutil.rmtree(os.environ["ICTUS_CACHE"])
        return seconds

    rounds = [
        {"plain edfio": seconds_of(plain)}
        | {f"`features={f}`": fill(f) for f in ("raw", "spectrum", "band_power", "waveform")}
        for _ in range(3)
    ]
    times = {name: min(one[name] for one in rounds) for name in rounds[0]}
    limit = times["plain edfio"]
    return [[name, f"{len(files) / s:.1f}", f"{s / limit:.1f}×"] for name, s in times.items()]


def main():
    """Train on corpora of two lengths, and print what each cost."""
    with tempfile.TemporaryDirectory() as name:
        scratch, rows = Path(name), []
        # No undersampling, so that every window of the corpus passes through training.
        recipe = (
            "name=run features=spectrum balance=none split=by_patient "
            "model.hidden_sizes=[32] pretrain.epochs=1 finetune.epochs=1 "
            "batch_size=1024 figures=false"
        )
        for hours in (100, 10):
            overrides = write_corpus(scratch / f"edf{hours}", hours)
            run = measure([*ICTUS, "train", *overrides, *recipe.split()], scratch / f"run{hours}")
            rows.insert(0, [hours, round(run.seconds), round(run.peak_mb)])
        rows.append(
            [
                "ratio",
                *(
                    f"{large / small:.2f}×"
                    for small, large in zip(rows[0][1:], rows[1][1:], strict=True)
                ),
            ]
        )
        print(f"{machine()}\n\n{markdown(['hours', 'seconds', 'peak MB'], rows)}\n")
        files = sorted((scratch / "edf10").glob("*.edf"))
        detector = ictus.load_detector(scratch / "run10/multirun/run")
        seconds = seconds_of(lambda: [detector.predict(path) for path in files])
        print(f"Prediction: {len(files) * HOUR_S / seconds:,.0f}× real time\n")
        print(
            markdown(
                ["EDF to cached features", "hours a second", "time against edfio"],
                data_path(scratch, overrides, files),
            )
        )


if __name__ == "__main__":
    main()
