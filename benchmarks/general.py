"""The tables of docs/general.md: `best/general` on people, and on corpora, that it has not met.

    python -m benchmarks.general FOLDER [OVERRIDE ...]

The launches are kept in FOLDER, so a second call goes on where the first stopped.
"""

import os
import statistics
import sys
from pathlib import Path

import edfio
import numpy as np

import ictus
from benchmarks.measure import ICTUS, data_folder, machine, markdown, measure
from ictus.data.channels import DOUBLE_BANANA
from ictus.detector.corpus_scores import outcome_under
from ictus.detector.stress import STRESSES
from ictus.evaluation.accumulator import compute_metrics
from ictus.evaluation.metrics import average
from ictus.launch.folder import Launch
from ictus.trial.data.preparation import DataPreparer

WARDS = ("chbmit-excerpt", "chbmit-excerpt-2", "siena-excerpt")
TWO_CHANNELS = ("chbmit-onsets",)
SEIZURE_FREE = ("resting-adults", "children")
POOL = (*WARDS[:2], *TWO_CHANNELS, *WARDS[2:], *SEIZURE_FREE)
JUDGED = (*WARDS, *SEIZURE_FREE)
HEADER = ["caught", "false alarms", "seizure-free hours", "flagged", "event F1"]
NIGHT_HOURS, RATE_HZ = 8, 256


def train(root, overrides=(), without=None):
    """On the pool, or on all of it but one corpus."""
    name, parts = f"without-{without}" if without else "general", (p for p in POOL if p != without)
    data = [f"dataset.root={root}", f"dataset.parts=[{','.join(parts)}]"]
    ictus.train(f"name={name}", "experiment=best/general", *data, *overrides)
    launch = Launch.open(Path.cwd(), name)
    trial = launch.trial(0)
    print(f"{name} trained in {trial.ended_s - trial.started_s:.0f} s", file=sys.stderr)
    return launch


def pooled(windows, outcomes, parts):
    wanted = [windows.parts.index(part) for part in parts]
    own = [o.select(np.isin(windows.part[windows.recording[o.rows]], wanted)) for o in outcomes]
    return average(compute_metrics(windows, [o for o in own if len(o.rows)], events=True).values())


def cells(metrics):
    seizures = int(metrics["seizures"])
    return [
        f"{metrics['seizures_caught']:.0f} of {seizures}" if seizures else "",
        f"{metrics['false_alarms']:.0f}",
        f"{metrics['seizure_free_hours']:.2f}",
        f"{metrics['pooled_flagged_share']:.2%}",
        f"{metrics['pooled_event_f1']:.3f}" if seizures else "",
    ]


def unchanged(recording):
    return recording


def left_out_people(launch, prepared):
    """Each fold's own model on its own test people, as they are and under each stress."""
    windows, folds = prepared.windows, prepared.split.folds
    detectors = [ictus.load_detector(launch.folder, fold.name) for fold in folds]

    def under(change):
        pairs = zip(detectors, folds, strict=True)
        return [outcome_under(found, windows, fold.test.rows, change) for found, fold in pairs]

    plain = under(unchanged)
    groups = {part: [part] for part in POOL}
    groups |= {"seizure-free corpora": SEIZURE_FREE, "all but two-channel": JUDGED, "all": POOL}
    rows = [[name, *cells(pooled(windows, plain, parts))] for name, parts in groups.items()]
    print(markdown(["left-out people", *HEADER], rows), end="\n\n", flush=True)
    rows = [[name, *cells(pooled(windows, under(how), JUDGED))] for name, how in STRESSES.items()]
    print(markdown(["stress", *HEADER], rows), end="\n\n", flush=True)


def left_out_corpora(windows, overrides):
    """The whole detector, trained without one corpus, on that corpus."""
    rows = []
    for part in ("siena-excerpt", *SEIZURE_FREE):
        launch = train(data_folder(), overrides, without=part)
        own = np.flatnonzero(windows.part[windows.recording] == windows.parts.index(part))
        outcome = outcome_under(ictus.load_detector(launch.folder), windows, own, unchanged)
        rows.append([part, *cells(pooled(windows, [outcome], [part]))])
    print(markdown(["left out whole", *HEADER], rows), end="\n\n", flush=True)


def prediction_speed(launch):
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
    runs = [measure([*ICTUS, "predict", launch.folder, night], Path("predict")) for _ in range(3)]
    night.unlink()
    seconds = statistics.median(run.seconds for run in runs)
    print(f"ictus predict on {NIGHT_HOURS} h: {NIGHT_HOURS * 3600 / seconds:.0f}× real time")


def main(folder, *overrides):
    os.environ["ICTUS_DATA"] = str(data_folder())
    Path(folder).mkdir(parents=True, exist_ok=True)
    os.chdir(folder)
    print(machine(), end="\n\n")
    launch = train(data_folder(), overrides)
    prepared = DataPreparer(Path.cwd()).prepare(launch.config())
    left_out_people(launch, prepared)
    left_out_corpora(prepared.windows, overrides)
    prediction_speed(launch)


if __name__ == "__main__":
    main(*sys.argv[1:] or ["multirun/general-benchmark"])
