"""Draw the EEG around the worst missed seizures and false alarms."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MultipleLocator

from ictus.data.recording import Event, Recording
from ictus.detector.predictions import detection_of
from ictus.evaluation.decision.alarms import WindowTiming
from ictus.evaluation.decision.vote import Rule
from ictus.evaluation.listing import ListedEvent
from ictus.report.figures.eeg_page import (
    PAGE_S,
    Page,
    bar_for,
    draw_page,
    height_of,
    on_file_clock,
    page_at,
    shade,
)
from ictus.report.figures.style import BLUE, GREY, VERMILION, new_figure, short
from ictus.report.trial_data import TrialData

ERROR_KINDS = {"missed": "Missed seizure", "false_alarm": "False alarm"}
_EXAMPLES_OF_EACH = 3
_LEAD_S = 5
_AROUND_S = 60
_ROUNDING_S = 0.001
_INCHES_A_TRACE = 0.27


@dataclass(frozen=True, eq=False)
class ErrorExample:
    """A missed seizure or a false alarm, with its page of EEG and the scores around it."""

    event: ListedEvent
    recording: Recording
    alarms: list[Event]
    middles_s: np.ndarray
    """The middle of each of the recording's scored windows."""
    scores: np.ndarray
    rule: Rule
    page: Page


def worst_events(events: Sequence[ListedEvent], outcome: str) -> list[ListedEvent]:
    """Return the misses with the lowest scores, or the false alarms with the highest.

    Each patient's worst comes before any patient's second.
    """
    sign = 1 if outcome == "missed" else -1
    ranked = sorted(
        (event for event in events if event.outcome == outcome),
        key=lambda event: (sign * round(event.score or 0, 2), -event.duration_s),
    )
    firsts: dict[str, ListedEvent] = {}
    for event in ranked:
        firsts.setdefault(event.patient or event.recording, event)
    return list(dict.fromkeys([*firsts.values(), *ranked]))[:_EXAMPLES_OF_EACH]


def error_examples(data: TrialData) -> dict[str, ErrorExample]:
    """Return the errors to show, by the names of their figures."""
    return {
        f"{outcome}_{number}": _example(data, event)
        for outcome in ERROR_KINDS
        for number, event in enumerate(worst_events(data.events, outcome), 1)
    }


def _example(data: TrialData, event: ListedEvent) -> ErrorExample:
    """Gather what an error's figure shows, on the clock of its file, which may have gaps."""
    windows, recordings = data.windows, data.windows.corpus.recordings
    index = max(
        index
        for index, r in enumerate(recordings)
        if (r.whole or r.name) == event.recording and r.offset_s < event.onset_s + _ROUNDING_S
    )
    fold = next(fold for fold in data.predictions if fold.fold == event.fold)
    detection, recording = detection_of(windows, [fold], index), recordings[index]
    span_s = WindowTiming.of(windows.grid, windows.corpus.rate_hz).span_s
    middles_s, scores = recording.offset_s + detection.start_s + span_s / 2, detection.verdict.vote
    begin_s = event.onset_s - _LEAD_S
    inside = (middles_s >= event.onset_s) & (middles_s <= event.end_s)
    if event.outcome == "false_alarm" and inside.any():  # a long one is shown where it is surest
        begin_s = max(begin_s, middles_s[inside][scores[inside].argmax()] - PAGE_S + _LEAD_S)
    alarms, rule = on_file_clock(recording, detection.events), data.rule_of(event.fold)
    return ErrorExample(
        event, recording, alarms, middles_s, scores, rule, page_at(recording, begin_s)
    )


def draw_error(name: str, examples: dict[str, ErrorExample]) -> Figure:
    """Draw the example `name`, on an amplitude scale that suits all of `examples`."""
    example = examples[name]
    event, recording, rule = example.event, example.recording, example.rule
    begin_s, end_s = example.page.span_s
    who = f"patient {short(event.patient)}, " if event.patient else ""
    score = "" if event.score is None else f", highest score {event.score:.2f}"
    if event.outcome == "missed" and rule.min_duration_s and (event.score or 0) >= rule.threshold:
        score += f", but no alarm lasted {rule.min_duration_s:g} s"
    title = (
        f"{ERROR_KINDS[event.outcome]}: {who}{short(event.recording, 50)}\n"
        f"{event.duration_s:.0f} s from {event.onset_s:,.0f} s{score}"
    )
    heights = [_INCHES_A_TRACE * height_of(example.page), 0.7, 0.7]
    size = (11, sum(heights) + 1.7)
    figure, (eeg, beneath, around) = new_figure(title, 3, 1, size, height_ratios=heights)
    bar_uv = bar_for(m.page for m in examples.values())
    draw_page(eeg, example.page, bar_uv, height_of(example.page))
    eeg.set_xticks([])
    _mark(eeg, example)
    _draw_score(beneath, example, begin_s, end_s)
    beneath.xaxis.set_major_locator(MultipleLocator(2))
    beneath.set_ylabel("score")
    first_s = max(recording.offset_s, event.onset_s - _AROUND_S)
    last_s = min(recording.offset_s + recording.duration_s, event.end_s + _AROUND_S)
    _draw_score(around, example, min(first_s, begin_s), max(last_s, end_s))
    around.axvspan(begin_s, end_s, fill=False, edgecolor="black", linewidth=1.2)
    around.set(ylabel="score,\nwider view", xlabel="time in the file (s)")
    keys = [
        Patch(color=VERMILION, alpha=0.4, label="marked seizure"),
        Patch(color=BLUE, alpha=0.4, label="alarm"),
        *beneath.get_legend_handles_labels()[0],
        Patch(fill=False, label="this page"),
    ]
    eeg.legend(handles=keys, ncols=5, loc="lower center", bbox_to_anchor=(0.5, 1), borderaxespad=0)
    return figure


def _draw_score(ax: Axes, example: ErrorExample, begin_s: float, end_s: float) -> None:
    first, last = np.searchsorted(example.middles_s, [begin_s, end_s])
    near = slice(max(0, first - 1), last + 1)
    style = ".-" if last - first <= 2 * PAGE_S else "-"
    times_s, scores = example.middles_s[near], example.scores[near]
    ax.plot(times_s, scores, style, color=BLUE, linewidth=1, label="score, at each window's middle")
    label = f"threshold {example.rule.threshold:g}"
    ax.axhline(example.rule.threshold, linestyle="--", color=GREY, linewidth=1, label=label)
    ax.set(xlim=(begin_s, end_s), ylim=(-0.06, 1.06), yticks=(0, 1))
    ax.ticklabel_format(axis="x", useOffset=False, style="plain")
    _mark(ax, example)


def _mark(ax: Axes, example: ErrorExample) -> None:
    shade(ax, on_file_clock(example.recording, example.recording.events), VERMILION)
    shade(ax, example.alarms, BLUE)
