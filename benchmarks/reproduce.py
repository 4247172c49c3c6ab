"""`make reproduce`: run every preset with three seeds, and write the table in docs/reproduction.md.

The launches stay in build/reproduce, so the command continues where it was stopped.
"""

import contextlib
import os
import re
import sys
from pathlib import Path

import ictus
from benchmarks.measure import data_folder, markdown
from tests.generate import write_kaggle

ROOT = Path(__file__).resolve().parents[1]
NGUYEN = {
    "a0": 87.52,
    "a1": 90.34,
    "b0": 91.78,
    "b1": 90.22,
    "b2": 90.69,
    "c0": 90.52,
    "d0": 91.52,
    "d1": 91.95,
    "d2": 89.43,
    "d3": 89.69,
}
TURNER = {"logistic": (93.37, 59.89), "dbn": (94.65, 69.03), "sda": (84.04, 71.03)}
TAUTAN = {
    "sae1": "in a figure only",
    "sae2": "86.21",
    "cnn_fc": "92.12",
    "cnn_fc128": "in a figure only",
}
VEGA = {
    "mlp": "in a figure only",
    "cnn": "F 0.54, dogs pooled",
    "rnn": "F above 0.7 in 3 of 4 dogs",
}
NO_MATCH = "not the paper's data: no match claimed"


def run(name, *overrides):
    name = name.replace("/", "-")
    print(name, file=sys.stderr, flush=True)
    table = ictus.train(
        f"name={name}", *overrides, "seed=0,1,2", "figures=false", multirun=True
    ).table
    assert (table.state == "complete").all(), table.cause
    return table


def figure(table, metric):
    values = 100 * table[f"test/{metric}"]
    return f"{values.mean():.2f} ± {values.std():.2f}"


def nguyen_rows(data):
    """As one grid for each split, so that presets of the same layout share a pack."""
    presets = ",".join(f"nguyen2018/{name}" for name in NGUYEN)
    grid = f"experiment={presets}", f"dataset.root={data / 'bonn'}", "pack=30"
    tables = [
        run(f"nguyen-{split}", *grid, f"split={split}")
        for split in ("random_windows", "by_recording")
    ]
    for name, paper in NGUYEN.items():
        preset = f"nguyen2018/{name}"
        leaky, honest = (figure(t[t.experiment == preset], "accuracy") for t in tables)
        ours = f"{leaky} (leaky); by recording {honest}"
        yield [f"`{preset}`", "accuracy", paper, ours, "Bonn, the paper's partition", "A, B"]


def excerpt_row(preset, protocol, metric, paper, table, departures):
    ours = f"{figure(table, metric)}; balanced accuracy {figure(table, 'balanced_accuracy')}"
    return [
        f"`{preset}`{protocol}",
        metric.replace("f1", "F1"),
        paper,
        ours,
        f"CHB-MIT excerpt, {NO_MATCH}",
        departures,
    ]


def turner_rows(data):
    root = f"dataset.root={data / 'chbmit-excerpt'}"
    for name, figures in TURNER.items():
        for split, paper in zip(("within_patient", "leave_one_patient_out"), figures, strict=True):
            preset = f"turner2014/{name}"
            departures = {"logistic": "C, D", "dbn": "C, D, E", "sda": "C, E, F"}[name]
            yield excerpt_row(
                preset,
                f", {split.replace('_', ' ')}",
                "f1",
                paper,
                run(f"{preset}-{split}", f"experiment={preset}", root, f"split={split}"),
                departures,
            )


def tautan_rows(data):
    overrides = f"dataset.root={data / 'chbmit-excerpt'}", "window.sampling=all", "window.seconds=1"
    for name, paper in TAUTAN.items():
        table = run(f"tautan/{name}", f"experiment=tautan/{name}", *overrides)
        yield excerpt_row(
            f"tautan/{name}",
            "",
            "accuracy",
            paper,
            table,
            "C, G, H" if "sae" in name else "C, G, I",
        )


def vega_rows(_):
    if not Path("dogs").exists():
        write_kaggle(Path("dogs"), hours=5)
    for name, paper in VEGA.items():
        table = run(
            f"vega/{name}", f"experiment=vega/{name}", "dataset.root=dogs", "window.seconds=4"
        )
        yield [
            f"`vega/{name}`",
            "F1",
            paper,
            f"{figure(table, 'f1')} (generated)",
            f"generated clips, {NO_MATCH}",
            "J",
        ]


def main():
    data, folder = data_folder(), ROOT / "build" / "reproduce"
    folder.mkdir(parents=True, exist_ok=True)
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    with contextlib.chdir(folder):
        rows = [
            row
            for paper in (nguyen_rows, turner_rows, tautan_rows, vega_rows)
            for row in paper(data)
        ]
    table = markdown(["Preset", "Metric", "Paper", "ictus", "Data", "Departures"], rows)
    page = ROOT / "docs" / "reproduction.md"
    marked = r"(?s)(<!-- table -->\n).*(<!-- /table -->)"
    page.write_text(
        re.sub(marked, lambda found: f"{found[1]}{table}\n{found[2]}", page.read_text())
    )
    print(table)


if __name__ == "__main__":
    main()
