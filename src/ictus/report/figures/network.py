"""Draw what a network learned. With several folds, all but the learning curves show the first."""

import numpy as np
import torch
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ictus.models.assembly import assemble
from ictus.models.packs.dense import Autoencoder
from ictus.models.packs.noise import Noise
from ictus.models.packs.rbm import Rbm
from ictus.report.figures.input_axes import input_axes
from ictus.report.figures.style import BLUE, GREY, ORANGE, VERMILION, class_colour, new_figure
from ictus.report.trial_data import TrialData
from ictus.trial.stages.learning_curves import Curves

_FILTERS = 12


def learning_curves(folds: list[Curves]) -> Figure | None:
    """Draw the loss of each training stage, and the balanced accuracy of fine-tuning."""
    stages = list(dict.fromkeys(name.partition("/")[0] for curves in folds for name in curves))
    panels = [(stage, "loss") for stage in stages]
    if "finetune" in stages:
        panels.append(("finetune", "balanced_accuracy"))
    if not panels:
        return None
    title = "Learning curves, one line for each fold" if len(folds) > 1 else "Learning curves"
    figure, axes = new_figure(title, 1, len(panels), (max(8, 2.2 * len(panels)), 2.8))
    for ax, (stage, metric) in zip(axes, panels, strict=True):
        for subset, label, colour, dashes in (
            ("train", "training", BLUE, "--"),
            ("val", "validation", VERMILION, "-"),
        ):
            lines = [c[name] for c in folds if (name := f"{stage}/{subset}_{metric}") in c]
            for index, values in enumerate(lines):
                style = {
                    "color": colour,
                    "alpha": 1 if len(lines) == 1 else 0.5,
                    "marker": "." if len(values) == 1 else "",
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
        ax.set(xlabel="epoch", ylabel=metric.replace("_", " "))
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    axes[0].legend()
    return figure


@torch.no_grad()
def reconstruction(data: TrialData) -> Figure | None:
    """Draw inputs beside their reconstructions by the first autoencoder or RBM, if there is one."""
    pipeline, windows = data.pipelines[0], data.windows
    objective = pipeline.config.objective
    if not pipeline.pretraining or not objective or objective.holds_network:
        return None
    network = assemble([pipeline.pretraining[0]], [pipeline.weights("pretrain1")])
    assert isinstance(network, Autoencoder | Rbm)
    rows = data.sample(pipeline.fold.val.rows, 1)[:4]
    features = pipeline.data.features.read(rows)
    shown = np.isnan(features[:, :, 0]).argmin(1)  # the first channel that each window has
    examples = (
        pipeline.classifier()
        .examples(features)
        .reshape(len(rows), -1, pipeline.design.layout.width)
    )
    example, channel = np.divmod(shown, pipeline.design.layout.channels)
    x = torch.tensor(examples[None, np.arange(len(rows)), example])
    corrupted = network.corrupted(x, Noise([0], len(rows), x.device))
    versions = {
        "input": x,
        "corrupted input": corrupted,
        "reconstruction": network.reconstruct(corrupted),
    }
    if pipeline.pretraining[0].corruption.name == "none":
        del versions["corrupted input"]
    frame = input_axes(pipeline)
    size = (8, 1.2 + 1.2 * len(rows))
    title = "First pretraining stage, on one channel of validation windows"
    figure, axes = new_figure(title, len(rows), len(versions), size, sharex=True, sharey="row")
    colours = {"input": GREY, "corrupted input": ORANGE, "reconstruction": BLUE}
    for index, line in enumerate(axes.reshape(len(rows), -1)):
        for ax, (name, values) in zip(line, versions.items(), strict=True):
            drawn, given = (
                v[0, index].view(pipeline.design.layout.channels, -1)[channel[index]].numpy()
                for v in (values, x)
            )
            frame.draw(ax, drawn, colours[name], (given.min(), given.max()))
            ax.set_title(name if index == 0 else "")
        kind = windows.classes[windows.labels[rows[index]]]
        line[0].set_ylabel(f"{kind}\n{frame.y_label or '(scaled)'}")
    for ax in axes[-len(versions) :]:
        ax.set_xlabel(frame.x_label)
    return figure


def first_layer(data: TrialData) -> Figure | None:
    """Draw the weights of a built-in network's strongest first-layer units."""
    pipeline = data.pipelines[0]
    weights, frame, layout = (
        pipeline.weights("finetune"),
        input_axes(pipeline),
        pipeline.design.layout,
    )
    if pipeline.design.model.target:
        return None
    if "layer1_weight" in weights:
        filters = weights["layer1_weight"].T.reshape(-1, layout.channels, layout.values)
    else:
        if "convolutions.0.0.weight" in weights:
            kernels = weights["convolutions.0.0.weight"].unflatten(1, (-1, layout.planes))
        elif "convolutions.0.mix.weight" in weights:
            kernels = weights["convolutions.0.mix.weight"].unflatten(1, (1, -1, layout.planes)).mT
        else:
            return None
        filters, frame = kernels.flatten(2), frame.of_kernel(kernels.shape[3])
    strongest = filters[filters.flatten(1).norm(dim=1).argsort(descending=True)[:_FILTERS]]
    title = "The strongest first-layer filters"
    if filters.shape[1] > 1:
        title += ", each on its strongest input"
    figure, axes = new_figure(title, 3, 4, (8, 4.4), sharex=True, sharey=True)
    most = float(strongest.abs().max())
    for ax, one in zip(axes, strongest, strict=False):
        image = frame.draw(ax, one[one.norm(dim=1).argmax()].numpy(), BLUE, (-most, most), "RdBu_r")
    if image:
        figure.colorbar(image, ax=axes, label="weight")
    for ax in axes[-4:]:
        ax.set_xlabel(frame.x_label)
    axes[4].set_ylabel(frame.y_label or "weight")
    return figure


def embedding_map(data: TrialData) -> Figure:
    """Draw the first two principal components of the network's embeddings, by class."""
    pipeline, windows = data.pipelines[0], data.windows
    classifier, rows = (
        pipeline.classifier(),
        data.sample(getattr(pipeline.fold, data.subset).rows, 300),
    )
    parts = []
    for features in pipeline.data.features.batches(rows):
        present = ~np.isnan(features[:, :, :1])
        batch = classifier.embeddings(classifier.examples(features))
        batch = batch.reshape(len(present), -1, batch.shape[1])
        parts.append(batch.mean(1, where=present) if batch.shape[1] > 1 else batch[:, 0])
    embeddings = np.concatenate(parts)  # each is the mean over the channels that vote
    left, strengths, _ = np.linalg.svd(embeddings - embeddings.mean(0), full_matrices=False)
    shares = strengths**2 / max(float(np.sum(strengths**2)), 1e-30)
    points, labels = left * strengths, windows.labels[rows]
    flat = points.shape[1] < 2
    heights = np.random.default_rng(0).random(len(rows)) if flat else points[:, 1]
    figure, (ax,) = new_figure(f"Embeddings of {data.subset_name} windows", size=(5, 4))
    for label in np.unique(labels):
        these, colour = labels == label, class_colour(label, windows.corpus.positive)
        ax.scatter(
            points[these, 0],
            heights[these],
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
