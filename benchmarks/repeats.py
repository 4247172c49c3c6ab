"""Measure what four seeds cost against one, on the SDAE benchmark's one trial."""

import statistics
import tempfile
from pathlib import Path

from benchmarks.measure import ICTUS, data_folder, machine, markdown, measure
from ictus.launch.folder import Launch

ROUNDS = 3
COSTS = ("command, s", "command, CPU s", "trial alone, s")


def costs(folder, cache, *overrides):
    """Train once, and return the command's seconds, its CPU seconds and the trial's seconds."""
    words = ["train", "name=a", "experiment=bench/sdae", f"dataset.root={data_folder() / 'bonn'}"]
    run = measure([*ICTUS, *words, *overrides], folder, cache=cache)
    trial = Launch.open(folder, "a").trial(0)
    return run.seconds, run.cpu_seconds, trial.ended_s - trial.started_s


def main():
    """Print the median costs of one seed and of four."""
    with tempfile.TemporaryDirectory() as name:
        scratch, runs = Path(name), {1: [], 4: []}
        cache = scratch / "cache"
        # Filling the cache is a fixed cost, which would only flatter the ratio.
        costs(scratch / "warm", cache, "pretrain.epochs=0", "finetune.epochs=1")
        for number in range(ROUNDS):
            for repeats, measured in runs.items():
                measured.append(costs(scratch / f"{repeats}-{number}", cache, f"repeats={repeats}"))
    one, four = (
        list(map(statistics.median, zip(*measured, strict=True))) for measured in runs.values()
    )
    rows = [
        [cost, f"{a:.1f}", f"{b:.1f}", f"{b / a:.2f}×"]
        for cost, a, b in zip(COSTS, one, four, strict=True)
    ]
    table = markdown([f"median of {ROUNDS}", "repeats=1", "repeats=4", "ratio"], rows)
    print(f"{machine()}\n\n{table}")


if __name__ == "__main__":
    main()
