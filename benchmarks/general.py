"""Measure the tables of docs/general.md: `best/general` on people and corpora that it has not met.

    python -m benchmarks.general [FOLDER] [OVERRIDE ...] [--only PREFIX ...]

The launches and FOLDER/results.json keep what is done, so a second call goes on where the first
stopped. `--only stress/hum stream` takes only the measurements whose names start so.
"""

import argparse
import json
import os
import statistics
import time
from functools import cache, partial
from pathlib import Path

import edfio
import numpy as np
import torch

import ictus
from benchmarks.measure import ICTUS, data_folder, machine, markdown, measure
from ictus.base.files import write_json
from ictus.data.channels import DOUBLE_BANANA
from ictus.detector.corpus_scores import predictions_under
from ictus.detector.stress import STRESSES
from ictus.evaluation.accumulator import compute_metrics
from ictus.evaluation.events import pooled_metrics
from ictus.evaluation.metrics import average
from ictus.launch.folder import Launch
from ictus.trial.data.preparation import DataPreparer

WARDS = ("chbmit-excerpt", "chbmit-excerpt-2", "siena-excerpt")
TWO_CHANNELS = ("chbmit-onsets",)
SEIZURE_FREE = ("resting-adults", "children", "guinea-bissau")
POOL = (*WARDS[:2], *TWO_CHANNELS, *WARDS[2:], *SEIZURE_FREE)
SCORED_PARTS = (*WARDS, *SEIZURE_FREE)
NIGHT_HOURS, RATE_HZ = 8, 256
RESULTS = Path("results.json")


def train(root, overrides=(), without=None):
    """Train on the pool, or on all of it but one corpus, and return the launch."""
    name = f"without-{without}" if without else "general"
    parts = [part for part in POOL if part != without]
    data = [f"dataset.root={root}", f"dataset.parts=[{','.join(parts)}]"]
    ictus.train(f"name={name}", "experiment=best/general", *data, *overrides)
    return Launch.open(Path.cwd(), name)


@cache
def trained(overrides):
    """Return the launch on the whole pool, and its windows and folds."""
    launch = train(data_folder(), overrides)
    return launch, DataPreparer(Path.cwd()).prepare(launch.config())


def rows_in(windows, rows, parts):
    """Return those of `rows` that belong to the named corpora of a pool."""
    wanted = [windows.parts.index(part) for part in parts]
    return rows[np.isin(windows.part[windows.recording[rows]], wanted)]


def cells(metrics):
    """Format event metrics as the cells of a table's row."""
    seizures = round(metrics["seizures"])
    return {
        "caught": f"{metrics['seizures_caught']:.0f} of {seizures}" if seizures else "",
        "false alarms": round(metrics["false_alarms"]),
        "seizure-free hours": f"{metrics['seizure_free_hours']:.2f}",
        "flagged": f"{metrics['pooled_flagged_share']:.2%}",
        "event F1": f"{metrics['pooled_event_f1']:.3f}" if seizures else "",
    }


def scored(windows, folds):
    """Compute the metrics of some folds' predictions, and return them as cells."""
    return cells(average(compute_metrics(windows, folds, events=True).values()))


def left_out_people(parts, overrides):
    """Add up the launch's own test scores: each fold's model on the people that it never saw."""
    corpora, units = trained(overrides)[0].result().corpora, []
    for part in parts:
        unit = {
            k.removeprefix("test/"): v for k, v in corpora[part].items() if k.startswith("test/")
        }
        units.append(unit | {"flagged_share": unit["pooled_flagged_share"]})
    return cells(pooled_metrics(units))


def under_stress(name, overrides):
    """Score each fold's detector on its test set under one stress."""
    launch, data = trained(overrides)
    folds = []
    for fold in data.split.folds:
        detector = ictus.load_detector(launch.folder, fold.name)
        rows = rows_in(data.windows, fold.test.rows, SCORED_PARTS)
        folds.append(predictions_under(detector, data.windows, rows, STRESSES[name]))
    return scored(data.windows, folds)


def left_out_corpus(part, overrides):
    """Score the whole detector, trained without one corpus, on that corpus."""
    windows = trained(overrides)[1].windows
    detector = ictus.load_detector(train(data_folder(), overrides, without=part).folder)
    rows = rows_in(windows, np.arange(len(windows.labels)), [part])
    return scored(
        windows, [predictions_under(detector, windows, rows, lambda recording: recording)]
    )


def steady_interference(overrides):
    """Run the whole detector on real interference. These files are only ever a test."""
    detector = ictus.load_detector(trained(overrides)[0].folder)
    files = sorted((data_folder() / "steady-interference").glob("*.edf"))
    found = [detector.predict(file) for file in files]
    return {
        "files": len(files),
        "alarms": sum(len(detection.events) for detection in found),
        "highest score": f"{max(detection.verdict.vote.max() for detection in found):.2f}",
        "threshold": detector.rule.threshold,
        "files with a report": sum(any(s.kind == "interference" for s in d.quality) for d in found),
    }


def stream_speed(overrides):
    """Time each push of one second of 18 channels, in recordings with seizures, on one core."""
    launch, data = trained(overrides)
    detector, threads, times_ms = ictus.load_detector(launch.folder), torch.get_num_threads(), []
    torch.set_num_threads(1)
    for recording in [r for r in data.corpus.recordings if r.corpus == WARDS[0]][::5]:
        stream, signal = detector.stream(RATE_HZ), recording.read(0, recording.samples)
        for start in range(0, recording.samples, RATE_HZ):
            before = time.thread_time()
            stream.push(signal[:, start : start + RATE_HZ])
            times_ms.append(1000 * (time.thread_time() - before))
    torch.set_num_threads(threads)
    times_ms = times_ms[20:]  # the first pushes import SciPy and build the networks
    return {
        "pushes": len(times_ms),
        "mean CPU ms": round(statistics.mean(times_ms), 1),
        "99th percentile": round(float(np.percentile(times_ms, 99)), 1),
    }


def prediction_speed(overrides):
    """Time `ictus predict` on a night of random signal."""
    night, rng = Path("night.edf").resolve(), np.random.default_rng(0)
    signals = [
        edfio.EdfSignal.from_digital(
            rng.integers(-400, 400, NIGHT_HOURS * 3600 * RATE_HZ, np.int16),
            RATE_HZ,
            label=label,
            physical_dimension="uV",
            physical_range=(-3276.8, 3276.7),
        )
        for label in DOUBLE_BANANA
    ]
    edfio.Edf(signals).write(night)
    command = [*ICTUS, "predict", trained(overrides)[0].folder, night]
    seconds = statistics.median(measure(command, Path("predict")).seconds for _ in range(3))
    night.unlink()
    return {"hours": NIGHT_HOURS, "times real time": round(NIGHT_HOURS * 3600 / seconds)}


MEASUREMENTS = {
    **{f"people/{part}": partial(left_out_people, [part]) for part in POOL},
    "people/all but two-channel": partial(left_out_people, SCORED_PARTS),
    "interference/real": steady_interference,
    "stream/one second": stream_speed,
    **{f"stress/{name}": partial(under_stress, name) for name in STRESSES},
    **{f"without/{part}": partial(left_out_corpus, part) for part in (WARDS[2], *SEIZURE_FREE)},
    "predict/one night": prediction_speed,
}


def print_tables(results):
    """Print the measurements so far as Markdown tables."""
    tables = {}
    for name in MEASUREMENTS:
        if name in results:
            table, _, row = name.partition("/")
            tables.setdefault(table, {})[row] = results[name]
    for title, rows in tables.items():
        header = [title, *next(iter(rows.values()))]
        print(markdown(header, [[name, *row.values()] for name, row in rows.items()]), end="\n\n")


def main():
    """Take the measurements that are not stored yet, and print the tables."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default="multirun/general-benchmark")
    parser.add_argument("overrides", nargs="*")
    parser.add_argument("--only", nargs="+", default=list(MEASUREMENTS), metavar="PREFIX")
    args = parser.parse_args()
    os.environ["ICTUS_DATA"] = str(data_folder())
    args.folder.mkdir(parents=True, exist_ok=True)
    os.chdir(args.folder)
    stored = json.loads(RESULTS.read_text()) if RESULTS.exists() else {"results": {}}
    if stored.setdefault("overrides", args.overrides) != args.overrides:
        parser.error(f"{args.folder} was measured with other overrides. Name another folder.")
    for prefix in args.only:
        if not (names := [name for name in MEASUREMENTS if name.startswith(prefix)]):
            parser.error(f"No measurement starts with {prefix}: {', '.join(MEASUREMENTS)}.")
        for name in names:
            if name not in stored["results"]:
                stored["results"][name] = MEASUREMENTS[name](tuple(args.overrides))
                write_json(RESULTS, stored)
    print(machine(), end="\n\n")
    print_tables(stored["results"])


if __name__ == "__main__":
    main()
