"""Draw the EEG around some marked onsets, so that a shifted label is seen before training."""

from collections.abc import Callable, Hashable, Sequence
from itertools import zip_longest
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ictus.base.errors import IctusError
from ictus.data.recording import Corpus, Event, Recording
from ictus.report.figures.eeg_page import (
    PAGE_S,
    bar_for,
    draw_page,
    height_of,
    on_file_clock,
    page_at,
    shade,
)
from ictus.report.figures.style import VERMILION, new_figure, save_figure, short, styled

Onset = tuple[Recording, Event]

_MOST_ONSETS = 6
_AROUND_S = 300
_BLOCK_S = 20
_INCHES_A_TRACE = 0.22


def plot_onsets(corpus: Corpus, target: Path) -> None:
    """Write the figure of `ictus data check --plot` to `target`."""
    onsets = [(r, event) for r in corpus.recordings for event in r.events if corpus.timed]
    if not onsets:
        raise IctusError(f"--plot draws onsets, and this {corpus.name} data marks none.")
    with styled():
        figure = draw_onsets(varied_onsets(onsets), len(onsets))
        save_figure(figure, target, "simulated data" if corpus.simulated else "")


def varied_onsets(onsets: Sequence[Onset]) -> list[Onset]:
    """Pick onsets from each corpus, patient and recording in turn.

    Those with enough signal before them come first.
    """
    ordered = sorted(onsets, key=lambda onset: onset[1].onset_s < PAGE_S / 4)
    for key in (lambda r: r.name, lambda r: r.patient, lambda r: r.corpus):
        ordered = _in_turns(ordered, key)
    return ordered[:_MOST_ONSETS]


def _in_turns(onsets: list[Onset], key: Callable[[Recording], Hashable]) -> list[Onset]:
    groups: dict[Hashable, list[Onset]] = {}
    for onset in onsets:
        groups.setdefault(key(onset[0]), []).append(onset)
    return [onset for turn in zip_longest(*groups.values()) for onset in turn if onset]


def draw_onsets(onsets: Sequence[Onset], total: int) -> Figure:
    """Draw a page of EEG at each onset, above the line length of the minutes around it."""
    pages = [page_at(r, r.offset_s + event.onset_s - PAGE_S / 2) for r, event in onsets]
    columns, bar_uv, height = min(2, len(onsets)), bar_for(pages), max(map(height_of, pages))
    heights = [_INCHES_A_TRACE * height, 0.7] * -(-len(onsets) // columns)
    figure, axes = new_figure(
        f"{len(onsets)} of {total} marked onsets. A seizure should begin where the shading does.",
        len(heights),
        columns,
        (9 * columns, sum(heights) + 0.55 * len(heights) + 0.4),
        height_ratios=heights,
    )
    places = axes.reshape(-1, 2, columns).transpose(0, 2, 1).reshape(-1, 2)
    for ax in places[len(onsets) :].ravel():
        ax.set_axis_off()
    for (eeg, wide), (recording, event), page in zip(places, onsets, pages, strict=False):
        draw_page(eeg, page, bar_uv, height)
        who = f"patient {short(recording.patient)}, " if recording.patient else ""
        eeg.set_title(
            f"{who}{short(recording.whole or recording.name, 50)}: "
            f"{event.duration_s:.0f} s from {recording.offset_s + event.onset_s:,.1f} s"
        )
        _draw_activity(wide, recording, event.onset_s)
        wide.axvspan(*page.span_s, fill=False, edgecolor="black", linewidth=1.2)
        for ax in (eeg, wide):
            shade(ax, on_file_clock(recording, recording.events), VERMILION)
    return figure


def _draw_activity(ax: Axes, recording: Recording, onset_s: float) -> None:
    times_s, lengths = line_lengths(recording, onset_s - _AROUND_S, onset_s + _AROUND_S)
    times_s = times_s + recording.offset_s
    ax.plot(times_s, lengths, color="black", linewidth=0.8)
    ax.set(xlim=(times_s[0] - 0.5, times_s[-1] + 0.5), ylim=(0, None), yticks=[])
    ax.set(xlabel="time in the file (s); the box is the page above", ylabel="line\nlength")
    ax.ticklabel_format(axis="x", useOffset=False, style="plain")


def line_lengths(
    recording: Recording, begin_s: float, end_s: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the middle of each second and its line length, which most seizures raise."""
    second = max(2, min(round(recording.rate_hz), recording.samples))
    first = max(0, min(round(begin_s * recording.rate_hz), recording.samples - second))
    last = min(recording.samples, round(end_s * recording.rate_hz))
    lengths = []
    for start in range(first, last - second + 1, _BLOCK_S * second):
        seconds = min(_BLOCK_S, (last - start) // second)
        block = recording.read(start, start + seconds * second).reshape(-1, seconds, second)
        lengths.append(np.abs(np.diff(block)).mean((0, 2)))
    joined = np.concatenate(lengths)
    return (first + (np.arange(len(joined)) + 0.5) * second) / recording.rate_hz, joined
