"""Figures of the data that a trial trained on."""

import numpy as np
from matplotlib.figure import Figure

from ictus.data.recording import Signal
from ictus.features.windows import Rows, Windows
from ictus.report.evidence import Evidence
from ictus.report.style import class_colour, new_figure

_MOST_CHANNELS = 6
_MOST_CLASSES = 5


def _signal(windows: Windows, row: int) -> tuple[Signal, float]:
    """One window as it was recorded, and its rate."""
    recording = windows.corpus.recordings[windows.recording[row]]
    ratio = recording.rate_hz / windows.corpus.rate_hz
    first = int(windows.start(np.array([row]))[0] * ratio)
    last = min(first + max(2, int(windows.grid.length * ratio)), recording.samples)
    return recording.read(first, last), recording.rate_hz


def _amplitudes(windows: Windows, rows: Rows) -> Signal:
    return np.array([_signal(windows, row)[0].std(1).mean() for row in rows])


def _scale(windows: Windows) -> str:
    return "as given" if windows.corpus.window_samples else "µV"


def example_signals(evidence: Evidence) -> Figure:
    windows = evidence.windows
    drawn = evidence.sample(evidence.chains[0].fold.train.rows, 15)
    drawn = drawn[np.argsort(_amplitudes(windows, drawn))]
    classes = [drawn[windows.labels[drawn] == k] for k in np.unique(windows.labels[drawn])]
    rows = [own[len(own) // 2] for own in classes[:_MOST_CLASSES]]
    figure, axes = new_figure(
        "A training window of typical amplitude from each class",
        1,
        len(rows),
        (8, 3.4),
        sharey=True,
    )
    signals = [_signal(windows, row) for row in rows]
    shown = np.unique(np.linspace(0, len(windows.corpus.channels) - 1, _MOST_CHANNELS).astype(int))
    gap = max(float(np.ptp(signal[shown], axis=1).max()) for signal, _ in signals) or 1.0
    for ax, row, (signal, rate_hz) in zip(axes, rows, signals, strict=True):
        label = windows.labels[row]
        traces = (
            signal[shown]
            - signal[shown].mean(1, keepdims=True)
            - gap * np.arange(len(shown))[:, None]
        )
        colour = class_colour(label, windows.corpus.positive)
        ax.plot(np.arange(signal.shape[1]) / rate_hz, traces.T, color=colour, linewidth=0.8)
        ax.set(title=windows.classes[label], xlabel="time (s)")
    axes[0].set_ylabel(f"amplitude ({_scale(windows)})")
    if len(shown) > 1:
        axes[0].set_yticks(
            -gap * np.arange(len(shown)), [windows.corpus.channels[c] for c in shown]
        )
        axes[0].set_ylabel(f"channels, {float(f'{gap:.3g}'):g} apart ({_scale(windows)})")
    return figure


def class_statistics(evidence: Evidence) -> Figure:
    windows, train = evidence.windows, evidence.chains[0].fold.train.rows
    figure, (counts, spread) = new_figure("The classes in the training windows", 1, 2, (8, 3))
    colours = [class_colour(k, windows.corpus.positive) for k in range(len(windows.classes))]
    totals = np.bincount(windows.labels[train], minlength=len(colours))
    counts.bar_label(
        counts.bar(range(len(colours)), totals, color=colours, tick_label=windows.classes)
    )
    counts.set(ylabel="windows", xlabel="class")
    rows = evidence.sample(train, 150)
    amplitudes = _amplitudes(windows, rows)
    edges = np.linspace(0, np.quantile(amplitudes, 0.98) or 1, 26)
    for label in np.unique(windows.labels[rows]):
        own = amplitudes[windows.labels[rows] == label].clip(max=edges[-1])
        spread.hist(
            own,
            edges,
            histtype="step",
            linewidth=1.4,
            color=colours[label],
            label=windows.classes[label],
        )
    spread.set(
        xlabel=(
            f"a window's standard deviation ({_scale(windows)})\nthe last bin holds all beyond it"
        ),
        ylabel="sampled windows",
    )
    spread.legend()
    return figure
