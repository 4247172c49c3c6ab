"""Figures of what a network learned. With several folds, they show the first."""

import numpy as np
import torch
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ictus.models.assembly import assemble
from ictus.models.dense import Autoencoder
from ictus.models.noise import Noise
from ictus.models.rbm import Rbm
from ictus.report.evidence import Evidence, input_axis
from ictus.report.style import BLUE, GREY, ORANGE, VERMILION, class_colour, new_figure
from ictus.trial.curves import Curves

_FILTERS = 12


def learning_curves(folds: list[Curves]) -> Figure | None:
    stages = list(dict.fromkeys(name.partition("/")[0] for curves in folds for name in curves))
    panels = [(stage, "loss") for stage in stages] + [("finetune", "balanced_accuracy")] * (
        "finetune" in stages
    )
    if not panels:
        return None
    title = "Learning curves" + ", one line a fold" * (len(folds) > 1)
    figure, axes = new_figure(title, 1, len(panels), (max(8, 2.2 * len(panels)), 2.8))
    for ax, (stage, figure_name) in zip(axes, panels, strict=True):
        for side, label, colour, dashes in (
            ("train", "training", BLUE, "--"),
            ("val", "validation", VERMILION, "-"),
        ):
            lines = [c[name] for c in folds if (name := f"{stage}/{side}_{figure_name}") in c]
            for index, values in enumerate(lines):
                style = {
                    "color": colour,
                    "alpha": 1 if len(lines) == 1 else 0.5,
                    "marker": "." * (len(values) == 1),
                }
                ax.plot(
                    range(1, len(values) + 1),
                    values,
                    linestyle=dashes,
                    label=None if index else label,
                    **style,
                )
        pretraining = stage != "finetune"
        ax.set_title(
            f"pretraining {stage.removeprefix('pretrain')}" if pretraining else "fine-tuning"
        )
        ax.set(
            xlabel="epoch",
            ylabel=figure_name.replace("_", " "),
        )
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes[0].legend()
    return figure


@torch.no_grad()
def reconstruction(evidence: Evidence) -> Figure | None:
    chain, windows = evidence.chains[0], evidence.windows
    if not chain.layers or chain.layers[0].role not in ("autoencoder", "rbm"):
        return None
    network = assemble([chain.layers[0]], [chain.weights("pretrain1")])
    assert isinstance(network, Autoencoder | Rbm)
    rows = evidence.sample(chain.fold.val.rows, 1)[:4]
    examples = chain.scorer().examples(chain.data.features.read(rows))
    x = torch.tensor(examples[None, :: len(examples) // len(rows)])
    corrupted = network.corrupted(x, Noise([0], len(rows), x.device))
    versions = {
        "input": x,
        "corrupted input": corrupted,
        "reconstruction": network.reconstruct(corrupted),
    }
    if chain.layers[0].corruption.name == "none":
        del versions["corrupted input"]
    positions, unit = input_axis(chain)
    size = (8, 1.2 + 1.2 * len(rows))
    title = "First pretraining stage, on one channel of validation windows"
    figure, axes = new_figure(title, len(rows), len(versions), size, sharex=True, sharey="row")
    colours = {"input": GREY, "corrupted input": ORANGE, "reconstruction": BLUE}
    for index, line in enumerate(axes.reshape(len(rows), -1)):
        for ax, (name, values) in zip(line, versions.items(), strict=True):
            ax.plot(
                positions, values[0, index, : len(positions)], color=colours[name], linewidth=0.9
            )
            ax.set(title=name if index == 0 else "", xlabel=unit if index == len(rows) - 1 else "")
        line[0].set_ylabel(f"{windows.classes[windows.labels[rows[index]]]}\n(scaled)")
    return figure


def first_layer(evidence: Evidence) -> Figure | None:
    chain = evidence.chains[0]
    weights, (positions, unit) = chain.weights("finetune"), input_axis(chain)
    if "layer1_weight" in weights:
        filters = weights["layer1_weight"].T.reshape(
            -1, chain.design.layout.channels, len(positions)
        )
    elif "convolutions.0.0.weight" in weights:
        filters = weights["convolutions.0.0.weight"]
        positions, unit = np.arange(filters.shape[2]) + 1, "tap"
    else:
        return None
    strongest = filters[filters.flatten(1).norm(dim=1).argsort(descending=True)[:_FILTERS]]
    title = "The strongest first-layer filters" + ", each on its strongest input" * (
        filters.shape[1] > 1
    )
    figure, axes = new_figure(title, 3, 4, (8, 4), sharex=True, sharey=True)
    for ax, one in zip(axes, strongest, strict=False):
        ax.plot(positions, one[one.norm(dim=1).argmax()], linewidth=0.9)
    for ax in axes[-4:]:
        ax.set_xlabel(unit)
    for ax in axes[::4]:
        ax.set_ylabel("weight")
    return figure


def code_map(evidence: Evidence) -> Figure:
    chain, windows = evidence.chains[0], evidence.windows
    scorer, rows = chain.scorer(), evidence.sample(getattr(chain.fold, evidence.side).rows, 300)
    codes = scorer.codes(scorer.examples(chain.data.features.read(rows)))
    codes = codes.reshape(len(rows), -1, codes.shape[1]).mean(1)  # over the channels that vote
    left, strengths, _ = np.linalg.svd(codes - codes.mean(0), full_matrices=False)
    shares = strengths**2 / max(float(np.sum(strengths**2)), 1e-30)
    points, labels = left * strengths, windows.labels[rows]
    flat = points.shape[1] < 2
    heights = np.random.default_rng(0).random(len(rows)) if flat else points[:, 1]
    figure, (ax,) = new_figure(f"The codes of {evidence.side_name} windows", size=(5, 4))
    for label in np.unique(labels):
        own, colour = labels == label, class_colour(label, windows.corpus.positive)
        ax.scatter(
            points[own, 0],
            heights[own],
            12,
            colour,
            "o^sDv"[label % 5],
            alpha=0.6,
            linewidths=0,
            label=windows.classes[label],
        )
    ax.set_xlabel(f"first principal component ({shares[0]:.0%} of variance)")
    ax.set_ylabel("random, to spread the points" if flat else f"second ({shares[1]:.0%})")
    ax.legend(markerscale=1.8)
    return figure
