"""Draw the data that a trial trained on: example windows, and statistics of each class."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ictus.data.recording import Signal
from ictus.features.extract import present_in
from ictus.features.windows import Rows, Windows
from ictus.report.figures.style import class_colour, new_figure
from ictus.report.trial_data import TrialData

_MOST_CHANNELS = 6
_MOST_CLASSES = 5
_QUARTILES = (0.25, 0.5, 0.75)
_TOP_HZ = 70.0


def _signal(windows: Windows, row: int) -> tuple[Signal, float]:
    """Return a window as recorded, without context, and its rate. Absent channels are NaN."""
    recording = windows.corpus.recordings[windows.recording[row]]
    ratio = recording.rate_hz / windows.corpus.rate_hz
    start, grid = windows.start(np.array([row]))[0], windows.grid
    last = min(max(2, int((start + grid.length) * ratio)), recording.samples)
    signal = recording.read(min(int((start + grid.context) * ratio), last - 2), last)
    return np.where(present_in(recording)[:, None], signal, np.nan), recording.rate_hz


def _amplitudes(windows: Windows, rows: Rows) -> Signal:
    return np.array([np.nanmean(_signal(windows, row)[0].std(1)) for row in rows])


def _amplitudes_and_spectra(windows: Windows, rows: Rows) -> tuple[Signal, Signal, Signal]:
    """Return each window's amplitude, some frequencies, and each window's power in dB at those."""
    hz = np.linspace(0, min(windows.corpus.rate_hz / 2, _TOP_HZ), 141, dtype=np.float32)[1:]
    amplitudes, densities = [], []
    for row in rows:
        signal, rate_hz = _signal(windows, row)
        signal = signal[~np.isnan(signal[:, 0])]
        amplitudes.append(signal.std(1).mean())
        size = min(signal.shape[1], max(2, round(2 * rate_hz)))
        frames = signal[:, : signal.shape[1] // size * size].reshape(-1, size)
        taper = np.hanning(size + 2)[1:-1]
        power = np.abs(np.fft.rfft((frames - frames.mean(1, keepdims=True)) * taper)) ** 2
        density = 2 * power.mean(0) / (rate_hz * np.square(taper).sum())
        densities.append(np.interp(hz, np.fft.rfftfreq(size, 1 / rate_hz), density).clip(1e-12))
    return np.array(amplitudes), hz, 10 * np.log10(densities)


def _amplitude_unit(windows: Windows) -> str:
    return "as given" if windows.corpus.window_samples else "µV"


def example_signals(data: TrialData) -> Figure:
    """Draw a training window of median amplitude from each class."""
    windows = data.windows
    drawn = data.sample(data.pipelines[0].fold.train.rows, 15)
    drawn = drawn[np.argsort(_amplitudes(windows, drawn))]
    classes = [drawn[windows.labels[drawn] == k] for k in np.unique(windows.labels[drawn])]
    rows = [ranked[len(ranked) // 2] for ranked in classes[:_MOST_CLASSES]]
    figure, axes = new_figure(
        "A training window of typical amplitude from each class",
        1,
        len(rows),
        (8, 3.4),
        sharey=True,
    )
    signals = [_signal(windows, row) for row in rows]
    present = ~np.isnan([signal[:, 0] for signal, _ in signals])
    shown = np.flatnonzero(present.all(0) if present.all(0).any() else present.any(0))
    shown = np.unique(shown[np.linspace(0, len(shown) - 1, _MOST_CHANNELS).astype(int)])
    gap = float(np.nanmax([np.ptp(signal[shown], axis=1) for signal, _ in signals])) or 1.0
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
    axes[0].set_yticks(-gap * np.arange(len(shown)), [windows.corpus.channels[c] for c in shown])
    _draw_scale_bar(axes[-1], gap, "units" if windows.corpus.window_samples else "µV")
    return figure


def _draw_scale_bar(ax: Axes, gap: float, unit: str) -> None:
    """Draw a vertical bar of a round size, at most `gap`, at the right of the traces."""
    power = 10 ** np.floor(np.log10(gap))
    size = max(step * power for step in (1, 2, 5) if step * power <= gap)
    bottom, at_right = ax.get_ylim()[0], ax.get_yaxis_transform()
    bar = ([1.02, 1.02], [bottom, bottom + size])
    ax.plot(*bar, color="black", linewidth=2, transform=at_right, clip_on=False, scaley=False)
    ax.text(1.04, bottom + size / 2, f"{size:g} {unit}", transform=at_right, va="center")


def class_statistics(data: TrialData) -> Figure:
    """Draw each class's number of training windows, their amplitudes and their spectra."""
    windows, train = data.windows, data.pipelines[0].fold.train.rows
    title = "The classes in the training windows, as recorded"
    figure, (counts, spread, spectra) = new_figure(title, 1, 3, (10, 3.3))
    colours = [class_colour(k, windows.corpus.positive) for k in range(len(windows.classes))]
    totals = np.bincount(windows.labels[train], minlength=len(colours))
    counts.bar_label(
        counts.bar(range(len(colours)), totals, color=colours, tick_label=windows.classes)
    )
    counts.set(ylabel="windows", xlabel="class")
    rows = data.sample(train, 150)
    amplitudes, hz, densities = _amplitudes_and_spectra(windows, rows)
    edges = np.linspace(0, np.quantile(amplitudes, 0.98) or 1, 26)
    for label in np.unique(windows.labels[rows]):
        of_class = amplitudes[windows.labels[rows] == label].clip(max=edges[-1])
        spread.hist(
            of_class,
            edges,
            histtype="step",
            linewidth=1.4,
            color=colours[label],
            label=windows.classes[label],
        )
        low, middle, high = np.quantile(densities[windows.labels[rows] == label], _QUARTILES, 0)
        spectra.plot(hz, middle, color=colours[label])
        spectra.fill_between(hz, low, high, color=colours[label], alpha=0.2, linewidth=0)
    spectra.set(
        xlabel="frequency (Hz)\nmedian and quartiles of the windows",
        ylabel="power (dB)" if windows.corpus.window_samples else "power (dB above 1 µV²/Hz)",
    )
    spread.set(
        xlabel=(
            f"a window's standard deviation ({_amplitude_unit(windows)})\n"
            "the last bin holds all beyond it"
        ),
        ylabel="sampled windows",
    )
    spread.legend()
    return figure
