"""`make bench`: ictus beside the tutorial baseline, as whole commands from cold."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import ICTUS, data_folder, machine, markdown, measure
from ictus.experiment.config import parse_config
from ictus.experiment.launch import Launch
from ictus.experiment.workbench import Workbench
from ictus.features.scaling import fit_scaler
from ictus.search.request import make_plan


def export_windows(overrides, path):
    """The baseline gets ictus's own windows, already scaled, outside its timing."""
    config = parse_config(make_plan("sweep", overrides, None, path.parent).base)
    data = Workbench(path.parent).prepare(config)
    train, val = data.split.folds[0].train.rows, data.split.folds[0].val.rows
    assert (len(train), len(val)) == (6900, 2300)
    scaler, labels = fit_scaler(data.table.batches(train), config.scaler), data.windows.labels
    x, val_x = (scaler.apply(data.table.read(rows))[:, 0] for rows in (train, val))
    np.savez(path, x=x, y=labels[train], val_x=val_x, val_y=labels[val])


def run_baseline(scratch, processes):
    folder = scratch / f"baseline-{processes}"
    script = Path(__file__).with_name("baseline.py")
    run = measure([sys.executable, script, scratch / "bonn.npz", processes], folder)
    return run, json.loads((folder / "result.json").read_text())


def run_ictus(folder, overrides):
    run = measure([*ICTUS, "sweep", "name=bench", *overrides], folder)
    trials = Launch.open(folder, "bench").ranked()
    return run, [(trial.ended_s, trial.metrics["val/accuracy"]) for trial in trials]


def time_to(target, run, trials):
    return min(
        (ended - run.started for ended, value in trials if value >= target - 1e-6), default=None
    )


def main():
    data = f"dataset.root={data_folder() / 'bonn'}"
    ours = ["experiment=bench/sdae", data]
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        export_windows(ours, scratch / "bonn.npz")
        sides = {
            "baseline, one process": lambda: run_baseline(scratch, 1),
            "ictus": lambda: run_ictus(scratch / "ictus", ours),
            "ictus, `search.workers=1`": lambda: run_ictus(
                scratch / "one", [*ours, "search.workers=1"]
            ),
            "fast": lambda: run_ictus(scratch / "fast", ["experiment=bench/fast", data]),
            "baseline, two processes": lambda: run_baseline(scratch, 2),
        }
        runs = {}
        for label, start in sides.items():
            runs[label] = start()
            print(f"{label}: {runs[label][0].seconds:.1f} s", file=sys.stderr, flush=True)
    fast, (reference, reference_trials) = runs.pop("fast"), runs["baseline, one process"]
    rows = [
        [
            label,
            f"{run.seconds:.0f}",
            f"{reference.seconds / run.seconds:.1f}×",
            f"{max(value for _, value in trials):.4f}",
            f"{run.peak_mb:.0f}",
        ]
        for label, (run, trials) in sorted(runs.items())
    ]
    print(f"{machine()}\n")
    print(markdown(["equal work", "seconds", "speed", "best val accuracy", "peak MB"], rows))
    target = max(value for _, value in reference_trials)
    times = {
        "baseline, one process": time_to(target, reference, reference_trials),
        "ictus, `experiment=bench/fast`": time_to(target, *fast),
    }
    first = times["baseline, one process"]
    rows = [
        [k, *((f"{s:.0f}", f"{first / s:.1f}×") if s else ("not reached", ""))]
        for k, s in times.items()
    ]
    print("\n" + markdown([f"time to a val accuracy of {target:.4f}", "seconds", "speed"], rows))


if __name__ == "__main__":
    main()
