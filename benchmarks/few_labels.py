"""Measure the tables of docs/few-labels.md: `python -m benchmarks.few_labels [TABLE…]`."""

import statistics
import sys

from benchmarks.general import train
from benchmarks.tables import percent, run, where, write
from ictus.report.stats.few_labels import CurvePoint

SPLITS = "split.seed=0,1,2,3,4"  # the recipes were chosen on others
HEADER = ["Labelled", "Pretrained", "Control", "Gain", "95% interval", "Splits won"]


def paired(metric, trials, controls):
    """Return the cells that compare two arms, whose trials pair up in order."""
    arms = [[100 * t.metrics[f"test/{metric}"] for t in arm] for arm in (trials, controls)]
    point = CurvePoint(metric, 0, 0, *arms)
    return [
        percent(trials, metric),
        percent(controls, metric),
        f"{statistics.fmean(point.gains):+.2f}",
        "[{:+.2f}, {:+.2f}]".format(*point.bounds),
        f"{sum(gain > 0 for gain in point.gains)} of {len(trials)}",
    ]


def curve(data, preset, epochs, shares, *more):
    """Yield a table of a preset with and without pretraining, at each share of the labels."""
    trials = run(
        preset,
        f"experiment={preset}",
        f"dataset.root={data / 'bonn'}",
        f"split.labelled={','.join(map(str, shares))}",
        SPLITS,
        f"pretrain.epochs={epochs},0",
        *more,
    )
    yield HEADER
    for share in sorted(shares):
        of_share = where(trials, "split.labelled", share)
        arms = (where(of_share, "pretrain.epochs", count) for count in (epochs, 0))
        yield [f"{share:.0%}", *paired("accuracy", *arms)]


def convolutional(data):
    """Return the table of the convolutional network on Bonn."""
    return curve(data, "few_labels/bonn", 15, (0.05, 0.02, 0.1))


def sdae(data):
    """Return the table of the stacked denoising autoencoder on Bonn."""
    return curve(data, "few_labels/bonn_sdae", 15, (0.05, 0.02, 0.1))


def new_patient(data):
    """Yield the table for Siena's patients, from a `best/general` that was not trained on them."""
    source, root = train(data, without="siena-excerpt").folder.name, f"dataset.root={data}"
    arms = {
        "`best/general` as it is": [f"init.from={source}", "finetune.epochs=0"],
        "adapted": [f"init.from={source}"],
        "control, from a random start": [],
    }
    keys = "experiment=few_labels/new_patient", root, "dataset.parts=[siena-excerpt]"
    yield ["", "Balanced accuracy", "AUROC", "Caught", "Seizure-free time flagged"]
    for number, (label, more) in enumerate(arms.items()):
        (trial,) = trials = run(f"new-patient-{number}", *keys, *more)
        caught = "{test/seizures_caught:.0f} of {test/seizures:.0f}".format_map(trial.metrics)
        ours = (percent(trials, metric) for metric in ("balanced_accuracy", "auroc"))
        yield [label, *ours, caught, percent(trials, "pooled_flagged_share")]


if __name__ == "__main__":
    write("few-labels.md", (convolutional, sdae, new_patient), sys.argv[1:])
