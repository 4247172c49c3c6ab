"""Draw a trial's results on windows: confusion, ROC, F1 against τ, and one recording."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ictus.detector.predictions import detection_of
from ictus.evaluation.decision.alarms import WindowTiming
from ictus.evaluation.metrics import confusion
from ictus.report.figures.style import GREY, VERMILION, new_figure
from ictus.report.figures.timeline import timeline, voters_of
from ictus.report.trial_data import TrialData

_CURVE_POINTS = 400


def confusion_matrix(data: TrialData) -> Figure:
    """Draw the confusion matrix of all folds' windows together."""
    windows, pooled = data.windows, data.pooled
    names = windows.classes
    counts = confusion(windows.labels[pooled.rows], pooled.decisions.predicted, len(names))
    shares = counts / counts.sum(1, keepdims=True).clip(1)
    figure, (ax,) = new_figure(f"Confusion, all {data.subset_name} windows pooled", size=(5, 4))
    figure.colorbar(
        ax.imshow(100 * shares, cmap="Blues", vmin=0, vmax=100), label="% of the true class"
    )
    for (row, column), count in np.ndenumerate(counts):
        colour = "white" if shares[row, column] > 0.6 else "black"
        ax.text(
            column,
            row,
            f"{count:,}\n{shares[row, column]:.1%}",
            ha="center",
            va="center",
            color=colour,
        )
    ax.set_xticks(range(len(names)), names)
    ax.set_yticks(range(len(names)), names)
    ax.set(xlabel="predicted class", ylabel="true class")
    return figure


def roc_and_precision(data: TrialData) -> Figure | None:
    """Draw the ROC and precision-recall curves of the seizure class, if both classes occur."""
    windows, pooled = data.windows, data.pooled
    positive = windows.corpus.positive
    truth, called = windows.labels[pooled.rows] == positive, pooled.decisions.predicted == positive
    if truth.all() or not truth.any():
        return None
    order = np.argsort(-pooled.decisions.vote, kind="stable")
    ends = np.flatnonzero(np.diff(pooled.decisions.vote[order], append=-np.inf))  # ties go together
    ends = ends[np.unique(np.geomspace(1, len(ends), 4 * _CURVE_POINTS).round().astype(int)) - 1]
    hits = truth[order].cumsum()[ends]
    title = f"{windows.classes[positive]} against the rest, all {data.subset_name} windows pooled"
    figure, (roc, recall) = new_figure(title, 1, 2, (8, 3.6))
    roc.plot([0, *((ends + 1 - hits) / (~truth).sum())], [0, *(hits / truth.sum())], label="model")
    roc.plot([0, 1], [0, 1], ":", color=GREY, label="chance")
    roc.plot(
        called[~truth].mean(), called[truth].mean(), "o", color=VERMILION, label="its decisions"
    )
    roc.set(title="ROC", xlabel="false positive rate", ylabel="sensitivity")
    roc.legend(loc="lower right")
    recall.plot(hits / truth.sum(), hits / (ends + 1))
    recall.axhline(truth.mean(), linestyle=":", color=GREY)
    if called.any():
        recall.plot(called[truth].mean(), truth[called].mean(), "o", color=VERMILION)
    recall.set(
        title="Precision and recall",
        xlabel="recall (sensitivity)",
        ylabel="precision",
        ylim=(-0.05, 1.05),
    )
    return figure


def f1_against_tau(data: TrialData) -> Figure | None:
    """Draw F1 for each τ, the number of channels that must say seizure, if channels vote."""
    folds = data.trial.folds
    if not any("val" in fold.f1_by_tau for fold in folds):
        return None
    figure, (ax,) = new_figure("F1 against the number of channels that must agree")
    for subset, label, style in (("val", "validation", "o-"), ("test", "test", "s--")):
        curves = [fold.f1_by_tau[subset] for fold in folds if subset in fold.f1_by_tau]
        if curves and subset in ("val", data.subset):
            ax.plot(
                np.arange(len(curves[0])) + 1, np.mean(curves, 0), style, markersize=4, label=label
            )
    if (alone := data.trial.metrics.get(f"{data.subset}/channel_f1")) is not None:
        ax.axhline(
            alone, linestyle=":", color=GREY, label=f"one channel alone ({data.subset_name})"
        )
    used = np.median([fold.rule.tau for fold in folds if fold.rule])
    ax.axvline(
        used,
        color=GREY,
        linewidth=0.8,
        label="τ used (median of folds)" if len(folds) > 1 else "τ used",
    )
    partial = any(recording.absent for recording in data.windows.corpus.recordings)
    share = "; the same share where some are absent" if partial else ""
    ax.set(xlabel=f"τ (channels that must say seizure{share})", ylabel="F1")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend()
    return figure


def typical_timeline(data: TrialData) -> Figure | None:
    """Draw the timeline of the recording of median accuracy, among those with a seizure."""
    windows, pooled = data.windows, data.pooled
    owner, truth = windows.recording[pooled.rows], windows.labels[pooled.rows]
    candidates = np.unique(owner[truth == windows.corpus.positive])
    if not windows.continuous or not len(candidates):
        return None
    right = (
        np.bincount(owner, truth == pooled.decisions.predicted)[candidates]
        / np.bincount(owner)[candidates]
    )
    index = candidates[np.argsort(right, kind="stable")[len(candidates) // 2]]
    fold = next(o for o in data.predictions if index in windows.recording[o.rows])
    recording = windows.corpus.recordings[index]
    title = f"{recording.name}, the {data.subset_name} recording of median accuracy"
    detection = detection_of(windows, [fold], index)
    present = [name for i, name in enumerate(recording.channels) if i not in recording.absent]
    voters = voters_of(recording.channels, present, data.pipelines[0].config.features.quantiles)
    timing, rule = (
        WindowTiming.of(windows.grid, windows.corpus.rate_hz),
        data.rule_of(fold.fold),
    )
    return timeline(title, detection, rule, voters, timing, recording.events)
