"""Measure what trials cost apart from training: 1,000 tiny ones, a report, 100 over decisions."""

import subprocess
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.measure import ICTUS, machine, markdown, measure
from ictus.launch.folder import Launch

TINY = (
    "dataset.cohort_size=4 dataset.recordings_each=2 dataset.seconds=30 dataset.channel_count=3 "
    "pretrain.epochs=1 finetune.epochs=2 figures=false"
)


def long_search(folder, trials=1000, pack=10):
    """Run a long search, and return rows on its time and memory."""
    folder.mkdir()
    command = [
        *ICTUS,
        "sweep",
        "name=long",
        *TINY.split(),
        f"search.trials={trials}",
        f"pack={pack}",
    ]
    process, memory = (
        psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL),
        [],
    )
    while process.poll() is None:
        memory.append((time.time(), process.memory_info().rss / 1e6))
        time.sleep(0.5)
    done = Launch.open(folder, "long").trials()
    assert process.returncode == 0 and len(done) == trials
    # From one round's end to another's, so that the first holds no start-up and both are 100 long.
    ends = [
        max(trial.ended_s for trial in done[first : first + pack])
        for first in range(0, trials, pack)
    ]
    rounds = 100 // pack
    spans = {
        "first 100 trials": (ends[0], ends[rounds]),
        "last 100 trials": (ends[-1 - rounds], ends[-1]),
    }
    rows = [
        [name, b - a, max(mb for at, mb in memory if a <= at <= b)]
        for name, (a, b) in spans.items()
    ]
    ratios = [
        "ratio",
        *(f"{last / first:.2f}×" for first, last in zip(rows[0][1:], rows[1][1:], strict=True)),
    ]
    return [*([name, f"{s:.1f}", f"{mb:.0f}"] for name, s, mb in rows), ratios]


def main():
    """Run the three measurements, and print them."""
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        table = markdown(["", "seconds", "peak MB"], long_search(scratch / "long"))
        print(f"{machine()}\n\n{table}\n")
        report = measure([*ICTUS, "report", "long"], scratch / "long")
        print(f"The report of those 1,000 trials: {report.seconds:.0f} s")
        measure(
            [*ICTUS, "sweep", "name=tau", "search=decision", "search.trials=100", "figures=false"],
            scratch / "tau",
        )
        launch = Launch.open(scratch / "tau", "tau")
        trials, pack = launch.trials(), launch.plan.base["pack"]
        each = (trials[-1].ended_s - trials[pack - 1].ended_s) / (len(trials) - pack)
        print(
            "100 trials over τ and threshold: "
            f"{len(launch.stages.keys('finetune'))} network trained, then {each:.2f} s a trial"
        )


if __name__ == "__main__":
    main()
