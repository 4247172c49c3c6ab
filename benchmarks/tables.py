"""Run launches, and write their metrics between the marks of a page of the manual.

The launches stay in build/reproduce, so a command continues where it was stopped.
"""

import contextlib
import os
import re
import statistics
import sys
from pathlib import Path

import ictus
from benchmarks.measure import data_folder, markdown
from ictus.launch.folder import Launch

ROOT = Path(__file__).resolve().parents[1]


def run(name, *overrides):
    """Run a grid and return its trials, which must all complete."""
    name = name.replace("/", "-")
    print(name, file=sys.stderr, flush=True)
    results = ictus.train(f"name={name}", *overrides, "figures=false", multirun=True)
    assert (results.table.state == "complete").all(), results.table.cause
    return Launch(results.folder).trials()


def where(trials, key, value):
    """Return the trials in which `key` has this value."""
    return [trial for trial in trials if str(trial.params[key]) == str(value)]


def percent(trials, metric):
    """Format a test metric, with its standard deviation if there are several trials."""
    values = [100 * trial.metrics[f"test/{metric}"] for trial in trials]
    spread = f" ± {statistics.stdev(values):.2f}" if len(values) > 1 else ""
    return f"{statistics.fmean(values):.2f}{spread}"


def trivial_baseline(trials, metric):
    """Format the trivial baseline's test metric as a percentage."""
    return f"{100 * trials[0].constant[f'test/{metric}']:.2f}"


def write(page, tables, names):
    """Write the named tables into a page. No `names` means all of them.

    Each table is a function of the data folder that yields a header, then rows.
    """
    known = {table.__name__: table for table in tables}
    if unknown := set(names) - set(known):
        sys.exit(f"There is no table {min(unknown)}. Choose from: {', '.join(known)}.")
    data, folder, path = data_folder(), ROOT / "build" / "reproduce", ROOT / "docs" / page
    folder.mkdir(parents=True, exist_ok=True)
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    for name in names or known:
        with contextlib.chdir(folder):
            header, *rows = known[name](data)
        print(table := markdown(header, rows), flush=True)
        before, _, after = re.split(rf"<!-- /?{name} -->\n", path.read_text())
        path.write_text(f"{before}<!-- {name} -->\n{table}\n<!-- /{name} -->\n{after}")
