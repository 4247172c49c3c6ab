"""Time ictus beside two other ways to write the same sweep, as whole commands (`make bench`).

`--against jax` or `--against tutorial` runs only one of them.
"""

import argparse
import json
import math
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.measure import ICTUS, data_folder, machine, markdown, measure
from ictus.config.planning import make_plan
from ictus.config.schema import parse_config
from ictus.features.scaling import fit_scaler
from ictus.launch.folder import Launch
from ictus.trial.data.preparation import DataPreparer

ICTUS_LABEL, FAST_LABEL = "ictus", "ictus, `experiment=bench/fast`"
JAX_LABEL, TUTORIAL_LABEL = "JAX", "tutorial code, one process"


def export_windows(overrides, path):
    """Save ictus's scaled windows for the baselines, outside their timing."""
    config = parse_config(make_plan("sweep", overrides, None, path.parent).base)
    data = DataPreparer(path.parent).prepare(config)
    train, val = data.split.folds[0].train.rows, data.split.folds[0].val.rows
    assert (len(train), len(val)) == (6900, 2300)
    scaler, labels = fit_scaler(data.features.batches(train), config.scaler), data.windows.labels
    x, val_x = (scaler.apply(data.features.read(rows))[:, 0] for rows in (train, val))
    np.savez(path, x=x, y=labels[train], val_x=val_x, val_y=labels[val])


def run_baseline(folder, script, *arguments):
    """Return the measurement, and each trial's end time and validation accuracy."""
    command = [sys.executable, Path(__file__).with_name(script), folder.parent / "bonn.npz"]
    run = measure([*command, *arguments], folder)
    return run, json.loads((folder / "result.json").read_text())


def run_ictus(folder, overrides):
    """Run the sweep, and return its cost with each trial's end time and accuracy."""
    run = measure([*ICTUS, "sweep", "name=bench", *overrides], folder)
    trials = Launch.open(folder, "bench").ranked()
    return run, [(trial.ended_s, trial.metrics["val/accuracy"]) for trial in trials]


def time_to(target, run, trials):
    """Return the seconds until a trial reached the target, or infinity if none did."""
    reached = (ended - run.started for ended, value in trials if value >= target - 1e-6)
    return min(reached, default=math.inf)


def run_in_turns(scratch, against, rounds):
    """Alternate ictus with the baselines, because a shared machine's speed drifts."""
    data = f"dataset.root={data_folder() / 'bonn'}"
    export_windows(["experiment=bench/sdae", data], scratch / "bonn.npz")
    commands = {
        ICTUS_LABEL: lambda folder: run_ictus(folder, ["experiment=bench/sdae", data]),
        FAST_LABEL: lambda folder: run_ictus(folder, ["experiment=bench/fast", data]),
        JAX_LABEL: lambda folder: run_baseline(folder, "jax_baseline.py"),
        TUTORIAL_LABEL: lambda folder: run_baseline(folder, "tutorial_baseline.py", 1),
        "tutorial code, two processes": lambda f: run_baseline(f, "tutorial_baseline.py", 2),
    }
    order = [ICTUS_LABEL, JAX_LABEL] * rounds if "jax" in against else []
    if "tutorial" in against:
        ours = [ICTUS_LABEL, FAST_LABEL]
        order += [*ours, TUTORIAL_LABEL, *ours, "tutorial code, two processes", *ours]
    runs = defaultdict(list)
    for turn, label in enumerate(order):
        runs[label].append(commands[label](scratch / f"run-{turn}"))
        print(f"{label}: {runs[label][-1][0].seconds:.1f} s", file=sys.stderr, flush=True)
    return runs


def timing(times, reference_s):
    """Format the median of some times with their range, and its ratio to a reference."""
    if math.isinf(middle := median(times)):
        return ["not reached", ""]
    spread = f" ({min(times):.1f} to {max(times):.1f})" if len(times) > 1 else ""
    return [f"{middle:.1f}{spread}", f"{middle / reference_s:.2f}×"]


def best(trials):
    """Return the highest accuracy of some trials."""
    return max(value for _, value in trials)


def equal_work_table(runs):
    """Return a table of each method's cost for the same trials."""
    ictus_s = median(run.seconds for run, _ in runs[ICTUS_LABEL])
    rows = [
        [
            label,
            *timing([run.seconds for run, _ in results], ictus_s),
            f"{median(run.cpu_seconds for run, _ in results):.0f}",
            f"{min(best(trials) for _, trials in results):.4f}",
            f"{max(run.peak_mb for run, _ in results):.0f}",
        ]
        for label, results in runs.items()
        if label != FAST_LABEL
    ]
    header = ["Seconds", "Time against ictus", "CPU seconds", "Best val accuracy", "Peak MB"]
    return markdown(["Equal work", *header], rows)


def time_to_accuracy_table(runs):
    """Return a table of the time that it takes to reach the tutorial's best accuracy."""
    target = best(runs[TUTORIAL_LABEL][0][1])
    times = {
        label: [time_to(target, *result) for result in runs[label]]
        for label in (FAST_LABEL, TUTORIAL_LABEL)
    }
    rows = [
        [label, *timing(seconds, median(times[FAST_LABEL]))] for label, seconds in times.items()
    ]
    return markdown([f"To a val accuracy of {target:.4f}", "Seconds", "Time against ictus"], rows)


def main():
    """Run the methods in turns, and print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    baselines = ["jax", "tutorial"]
    parser.add_argument("--against", nargs="+", choices=baselines, default=baselines)
    parser.add_argument("--rounds", type=int, default=5, help="of ictus and JAX in turn")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        runs = run_in_turns(Path(name), args.against, args.rounds)
    print(f"{machine()}\n\n{equal_work_table(runs)}")
    if TUTORIAL_LABEL in runs:
        print(f"\n{time_to_accuracy_table(runs)}")


if __name__ == "__main__":
    main()
