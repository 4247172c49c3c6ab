"""Draw EEG as a clinician reads it: in chains, on a fixed scale, with negative up."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MultipleLocator

from ictus.data.channels import DOUBLE_BANANA, canonical, parse
from ictus.data.recording import Event, Recording, Signal
from ictus.features.scalp import place

PAGE_S = 20
LOW_HZ, HIGH_HZ = 0.5, 70.0
_SETTLE_S = 4.0  # read beyond the page's ends, where the filters ring
_CHAIN_GAP = 0.6
_LEAST_HEIGHT = 9
_LEAST_BAR_UV = 100
_BARS_APART = 1.5
_MOST_CHANNELS = 40


@dataclass(frozen=True, eq=False)
class Page:
    """Twenty seconds of filtered EEG, with its channels in the order of their chains."""

    chains: list[list[str]]
    span_s: tuple[int, int]
    times_s: np.ndarray
    """Each sample's time on the clock of the file, which may have gaps."""
    signal: Signal
    """One row for each channel of the chains, in their order."""
    high_hz: float
    left_out: int


def in_chains(channels: Sequence[str]) -> list[list[int]]:
    """Group the channels' indices into chains.

    The double banana's come first, then single electrodes by hemisphere from the front, then the
    other bipolar chains.
    """
    banana: dict[int, list[int]] = {}
    sides: dict[float, list[tuple[float, float, int]]] = {}
    others: list[list[int]] = []
    names, last = [canonical(channel) or channel for channel in channels], ("", "")
    for at, name in enumerate(DOUBLE_BANANA):
        if name in names:
            banana.setdefault(at // 4, []).append(names.index(name))
    placed = {index for chain in banana.values() for index in chain}
    for index in (index for index in range(len(names)) if index not in placed):
        pair = parse(names[index]) or (names[index], "")
        if (spot := place(pair[0])) and not place(pair[1]):
            sides.setdefault(np.sign(spot[0]), []).append((-spot[1], -abs(spot[0]), index))
            continue
        if not others or not (pair[0] == last[1] or pair[1] == last[1]):
            others.append([])
        others[-1].append(index)
        last = pair
    by_side = [[index for *_, index in sorted(sides[s])] for s in (-1, 1, 0) if s in sides]
    return [*banana.values(), *by_side, *others]


def on_file_clock(recording: Recording, events: Iterable[Event]) -> list[Event]:
    """Shift events from a recording's clock to that of its file, which may have gaps."""
    return [Event(recording.offset_s + event.onset_s, event.duration_s) for event in events]


def page_at(recording: Recording, wanted_s: float) -> Page:
    """Read a page from about `wanted_s`, at the recording's rate, without absent channels."""
    from scipy.signal import butter, sosfiltfilt

    rate_hz, offset_s = recording.rate_hz, recording.offset_s
    latest_s = math.ceil(offset_s + recording.duration_s - PAGE_S)
    begin_s = max(math.floor(offset_s), min(math.floor(wanted_s), latest_s))
    end_s = begin_s + PAGE_S
    first = max(0, math.floor((begin_s - offset_s - _SETTLE_S) * rate_hz))
    last = min(recording.samples, math.ceil((end_s - offset_s + _SETTLE_S) * rate_hz))
    present = [i for i in range(len(recording.channels)) if i not in recording.absent]
    kept = present[:_MOST_CHANNELS]
    chains = [[kept[i] for i in c] for c in in_chains([recording.channels[i] for i in kept])]
    signal = recording.read(first, last)[[index for chain in chains for index in chain]]
    if rate_hz > 2 * HIGH_HZ:
        sections = butter(2, (LOW_HZ, HIGH_HZ), "bandpass", fs=rate_hz, output="sos")
    else:
        sections = butter(2, min(LOW_HZ, rate_hz / 4), "highpass", fs=rate_hz, output="sos")
    padding = min(signal.shape[1] - 1, round(_SETTLE_S * rate_hz))
    signal = sosfiltfilt(sections, signal, padtype="even", padlen=padding)
    times_s = offset_s + np.arange(first, last) / rate_hz
    shown = (times_s >= begin_s) & (times_s <= end_s)
    names = [[recording.channels[index] for index in chain] for chain in chains]
    high_hz, left_out = min(HIGH_HZ, rate_hz / 2), len(present) - len(kept)
    return Page(names, (begin_s, end_s), times_s[shown], signal[:, shown], high_hz, left_out)


def bar_for(pages: Iterable[Page]) -> int:
    """Choose one scale bar for all `pages`: 100 µV, or more if typical traces would overlap."""
    typical_uv = np.median([np.median(page.signal.std(1)) for page in pages])
    steps = (_LEAST_BAR_UV * step * 10**power for power in range(9) for step in (1, 2, 5))
    return next((bar_uv for bar_uv in steps if bar_uv >= 1.5 * typical_uv), _LEAST_BAR_UV)


def height_of(page: Page) -> float:
    """Return the height that a page needs, in spaces between two traces."""
    return max(_LEAST_HEIGHT, len(page.signal) + _CHAIN_GAP * (len(page.chains) - 1) + 2)


def draw_page(ax: Axes, page: Page, bar_uv: int, height: float) -> None:
    """Draw a page with its scale bar. More `height` spreads the traces and keeps their size."""
    begin_s, end_s = page.span_s
    names = [name for chain in page.chains for name in chain]
    chain = np.repeat(np.arange(len(page.chains)), [len(chain) for chain in page.chains])
    places = np.arange(len(names)) + _CHAIN_GAP * chain
    baselines = (places + 1) * (height - 1) / (places[-1] + 2) - 1
    traces = baselines[:, None] + page.signal / (_BARS_APART * bar_uv)
    ax.plot(page.times_s, traces.T, color="black", linewidth=0.5)
    bottom = height - 1
    ax.set(xlim=(begin_s, end_s), ylim=(bottom, -1))  # the axis runs down, so negative is up
    ax.set_yticks(baselines, names, fontsize=8)
    ax.tick_params(axis="y", length=0)
    ax.xaxis.set_major_locator(MultipleLocator(2))
    ax.ticklabel_format(axis="x", useOffset=False, style="plain")
    seconds = np.arange(begin_s, end_s)
    ax.vlines(seconds, -1, bottom, color="#C8C8C8", linewidth=0.5, zorder=1)
    left_s, foot = end_s - 2, bottom - 0.2
    corner = ([left_s, left_s, left_s + 1], [foot - 1 / _BARS_APART, foot, foot])
    ax.plot(*corner, color="black", linewidth=1.8, solid_capstyle="butt")
    ax.text(left_s - 0.1, foot, f"{bar_uv:,} µV", ha="right", va="bottom", fontsize=8)
    ax.text(left_s + 1.1, foot, "1 s", va="bottom", fontsize=8)
    more = f"; {page.left_out} more channels are not shown" if page.left_out else ""
    filters = f"Negative up, {LOW_HZ:g} to {page.high_hz:g} Hz{more}"
    ax.text(begin_s + 0.1, foot, filters, va="bottom", fontsize=8, color="#555555")


def shade(ax: Axes, events: Iterable[Event], colour: str) -> None:
    """Shade the events that lie within the axis, whose limits must already be set."""
    begin_s, end_s = ax.get_xlim()
    for event in (e for e in events if e.end_s > begin_s and e.onset_s < end_s):
        ax.axvspan(event.onset_s, event.end_s, color=colour, alpha=0.12, linewidth=0)
        ax.axvline(event.onset_s, color=colour, linewidth=1.2)
