"""`make bench`: ictus beside the tutorial baseline, as whole commands from cold."""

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

REFERENCE, FAST = "baseline, one process", "ictus, `experiment=bench/fast`"


def export_windows(overrides, path):
    """The baseline gets ictus's own windows, already scaled, outside its timing."""
    config = parse_config(make_plan("sweep", overrides, None, path.parent).base)
    data = DataPreparer(path.parent).prepare(config)
    train, val = data.split.folds[0].train.rows, data.split.folds[0].val.rows
    assert (len(train), len(val)) == (6900, 2300)
    scaler, labels = fit_scaler(data.features.batches(train), config.scaler), data.windows.labels
    x, val_x = (scaler.apply(data.features.read(rows))[:, 0] for rows in (train, val))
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
    """Infinite if no trial reached it."""
    reached = (ended - run.started for ended, value in trials if value >= target - 1e-6)
    return min(reached, default=math.inf)


def run_sides(scratch):
    """ictus runs before, between and after the baselines: a shared machine's speed drifts."""
    data = f"dataset.root={data_folder() / 'bonn'}"
    ours = {
        "ictus": ["experiment=bench/sdae", data],
        "ictus, `search.workers=2`": ["experiment=bench/sdae", data, "search.workers=2"],
        FAST: ["experiment=bench/fast", data],
    }
    export_windows(ours["ictus"], scratch / "bonn.npz")
    runs = defaultdict(list)
    for turn, label in enumerate([*ours, REFERENCE, *ours, "baseline, two processes", *ours]):
        if label in ours:
            result = run_ictus(scratch / f"ictus-{turn}", ours[label])
        else:
            result = run_baseline(scratch, 1 if label == REFERENCE else 2)
        runs[label].append(result)
        print(f"{label}: {result[0].seconds:.1f} s", file=sys.stderr, flush=True)
    return runs


def timing(times, reference):
    """The median of the seconds with their range, and its speed against the reference."""
    if math.isinf(middle := median(times)):
        return ["not reached", ""]
    spread = f" ({min(times):.0f} to {max(times):.0f})" if len(times) > 1 else ""
    return [f"{middle:.0f}{spread}", f"{reference / middle:.1f}×"]


def best(trials):
    return max(value for _, value in trials)


def main():
    with tempfile.TemporaryDirectory() as name:
        runs = run_sides(Path(name))
    [(reference, reference_trials)] = runs[REFERENCE]
    rows = [
        [
            label,
            *timing([run.seconds for run, _ in results], reference.seconds),
            f"{median(run.cpu_seconds for run, _ in results):.0f}",
            f"{min(best(trials) for _, trials in results):.4f}",
            f"{max(run.peak_mb for run, _ in results):.0f}",
        ]
        for label, results in sorted(runs.items())
        if label != FAST
    ]
    print(f"{machine()}\n")
    print(
        markdown(
            ["Equal work", "Seconds", "Speed", "CPU seconds", "Best val accuracy", "Peak MB"], rows
        )
    )
    target = best(reference_trials)
    first = time_to(target, reference, reference_trials)
    rows = [
        [label, *timing([time_to(target, *result) for result in runs[label]], first)]
        for label in (REFERENCE, FAST)
    ]
    print("\n" + markdown([f"Time to a val accuracy of {target:.4f}", "Seconds", "Speed"], rows))


if __name__ == "__main__":
    main()
