"""Measure the tables of docs/reproduction.md: `python -m benchmarks.reproduce [TABLE…]`."""

import statistics
import sys

from benchmarks.tables import percent, run, trivial_baseline, where, write

SEEDS = "seed=0,1,2"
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
TAUTAN = {"sae1": "", "sae2": 86.21, "cnn_fc": 92.12, "cnn_fc128": ""}
DOGS = ("Dog_1", "Dog_2", "Dog_3", "Dog_4")


def nguyen(data):
    """Yield the table of Nguyen's presets. Each split is one grid, so that they share packs."""
    presets = ",".join(f"nguyen2018/{name}" for name in NGUYEN)
    grid = f"experiment={presets}", f"dataset.root={data / 'bonn'}", "pack=30", SEEDS
    splits = [run(f"nguyen-{s}", *grid, f"split={s}") for s in ("random_windows", "by_recording")]
    yield ["`nguyen2018/`", "Paper", "The paper's partition (leaky)", "By recording"]
    for name, paper in NGUYEN.items():
        of_preset = (where(trials, "experiment", f"nguyen2018/{name}") for trials in splits)
        yield [f"`{name}`", paper, *(percent(trials, "accuracy") for trials in of_preset)]


def turner(data):
    """Yield the table of Turner's presets, within and across patients."""
    root = f"dataset.root={data / 'chbmit-excerpt'}"
    yield ["`turner2014/`", "`split=`", "Thesis's F1", "F1", "Trivial F1", "Balanced accuracy"]
    for name, published in TURNER.items():
        for split, paper in zip(
            ("within_patient", "leave_one_patient_out"), published, strict=True
        ):
            preset = f"turner2014/{name}"
            trials = run(f"{preset}-{split}", f"experiment={preset}", root, f"split={split}")
            ours = percent(trials, "f1"), trivial_baseline(trials, "f1")
            yield [f"`{name}`", f"`{split}`", paper, *ours, percent(trials, "balanced_accuracy")]


def _on_onsets(data, name, preset, *more):
    corpus = f"dataset.root={data / 'chbmit-onsets'}", "split=leave_one_record_out"
    return run(f"tautan-{name}", f"experiment=tautan/{preset}", "dataset=folder", *corpus, *more)


def tautan(data):
    """Yield the table of the `tautan` presets."""
    metrics = ("accuracy", "sensitivity", "specificity")
    yield ["`tautan/`", "Paper's accuracy", *map(str.capitalize, metrics), "Trivial accuracy"]
    for name, paper in TAUTAN.items():
        trials = _on_onsets(data, name, name)
        ours = (percent(trials, metric) for metric in metrics)
        yield [f"`{name}`", paper, *ours, trivial_baseline(trials, "accuracy")]


def window(data):
    """Yield the accuracy of two `tautan` presets at each window length."""
    yield ["Accuracy", "1 s", "3 s", "5 s", "20 s"]
    for name in ("sae1", "cnn_fc"):
        short = _on_onsets(data, f"{name}-windows", name, "window.seconds=1,3,5")
        trials = [*short, *_on_onsets(data, name, name)]
        yield [f"`{name}`", *(percent([trial], "accuracy") for trial in trials)]


def _on_dogs(data, name, preset, *more):
    clips = f"dataset.root={data / 'canine-features' / 'clips.npz'}"
    keys = f"experiment=vega/{preset}", "dataset=arrays", clips, "split.folds=4"
    return run(f"vega-{name}", *keys, *more)


def _dog_row(label, trials):
    def mean(dog, metric):
        return statistics.fmean(100 * trial.units[dog][f"test/{metric}"] for trial in trials)

    each = (f"{mean(dog, 'auroc'):.1f}; {mean(dog, 'f1'):.1f}" for dog in DOGS)
    return [
        label,
        *each,
        percent(trials, "auroc"),
        percent(trials, "f1"),
        trivial_baseline(trials, "f1"),
    ]


def vega(data):
    """Yield the table of the `vega` presets on the dogs' clips."""
    yield ["`vega/`", *(dog.replace("_", " ") for dog in DOGS), "AUROC", "F1", "Trivial F1"]
    yield _dog_row("`logistic`", _on_dogs(data, "logistic", "logistic"))
    for name in ("mlp", "cnn", "rnn"):
        yield _dog_row(f"`{name}`", _on_dogs(data, name, name, SEEDS))
    for study, key in (("loss", "loss"), ("smote", "balance.ratio")):
        for trial in _on_dogs(data, study, study):
            yield _dog_row(f"`{study}`: {trial.params[key]}", [trial])
    for name in ("logistic", "cnn"):
        trials = _on_dogs(data, f"{name}-by-clip", name, "split=random_windows")
        yield _dog_row(f"`{name}`, split by clip (**leaky**)", trials)


if __name__ == "__main__":
    write("reproduction.md", (nguyen, turner, tautan, window, vega), sys.argv[1:])
