"""Draw a recording's timeline: each channel's vote, the detections and the true seizures."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure, SubFigure

from ictus.data.recording import Event
from ictus.detector.detection import Detection
from ictus.evaluation.decision.alarms import WindowTiming
from ictus.evaluation.decision.vote import Rule, quorum
from ictus.report.figures.style import BLUE, GREY, ORANGE, VERMILION

_COLUMNS = 1000


def voters_of(channels: Sequence[str], present: Sequence[str], quantiles: int) -> dict[int, str]:
    """Return the name of each vote that is cast, by its place among all of them."""
    if quantiles:
        return {place: f"rank {place + 1}" for place in range(quantiles)}
    return {place: name for place, name in enumerate(channels) if name in present}


def timeline(
    title: str,
    detection: Detection,
    rule: Rule,
    voters: Mapping[int, str],
    timing: WindowTiming,
    truth: Sequence[Event] | None,
) -> Figure:
    """Return a figure that holds only the timeline."""
    figure = Figure((8, timeline_height(detection)), layout="constrained")
    draw_timeline(figure, title, detection, rule, voters, timing, truth)
    return figure


def timeline_height(detection: Detection) -> float:
    """Return the height in inches that `draw_timeline` needs."""
    return sum(_panel_heights(detection)) + 1.3


def _panel_heights(detection: Detection) -> list[float]:
    voters = detection.verdict.channels.shape[1]
    heights = [1, 0.8 if detection.quality else 0.55]
    return [min(5, max(1, 0.14 * voters)), *heights] if voters > 1 else heights


def _time_unit(duration_s: float) -> tuple[str, int]:
    if duration_s > 7200:
        return "h", 3600
    return ("min", 60) if duration_s > 600 else ("s", 1)


def draw_timeline(
    figure: Figure | SubFigure,
    title: str,
    detection: Detection,
    rule: Rule,
    voters: Mapping[int, str],
    timing: WindowTiming,
    truth: Sequence[Event] | None,
) -> None:
    """Draw the votes or scores over time, above the events and any stretches of bad signal."""
    votes, step_s, channels = detection.verdict.channels, timing.stride_s, list(voters.values())
    if voting := votes.shape[1] > 1:
        tau = int(quorum(rule.tau / votes.shape[1], len(voters)))
        votes = votes[:, list(voters)]
    unit, per_s = _time_unit(detection.duration_s)
    heights = _panel_heights(detection)
    figure.suptitle(title)
    axes = figure.subplots(len(heights), squeeze=False, sharex=True, height_ratios=heights).ravel()
    *_, score, events = axes
    times = (detection.start_s + timing.span_s / 2) / per_s
    if voting:
        # A long recording has more windows than pixels: a pixel shows if any of its windows votes.
        steps = max(1, round(detection.duration_s / step_s))
        columns = min(_COLUMNS, steps)
        image = np.zeros((columns, votes.shape[1]), bool)
        place = (times * per_s / step_s).astype(int) * columns // steps
        np.logical_or.at(image, place.clip(max=columns - 1), votes)
        colours = LinearSegmentedColormap.from_list("votes", ["#F2F2F2", BLUE])
        extent = (0, steps * step_s / per_s, votes.shape[1] - 0.5, -0.5)
        axes[0].imshow(
            image.T, colours, aspect="auto", interpolation="none", vmin=0, vmax=1, extent=extent
        )
        every = -(-len(channels) // 32)
        axes[0].set_yticks(range(0, len(channels), every), channels[::every], fontsize=7)
        axes[0].set_ylabel("channels that\nsay seizure")
        score.plot(times, votes.sum(1), drawstyle="steps-mid", linewidth=1)
        score.axhline(tau, linestyle="--", color=GREY, linewidth=1)
        score.set(ylabel=f"votes\n(dashed: τ = {tau})", ylim=(0, votes.shape[1] * 1.05))
    else:
        score.plot(times, detection.verdict.vote, drawstyle="steps-mid", linewidth=1)
        score.axhline(rule.threshold, linestyle="--", color=GREY, linewidth=1)
        score.set(ylabel="seizure score\n(dashed: threshold)", ylim=(0, 1.05))
    lanes: list[tuple[str, Sequence[Event], str]] = [("detected", detection.events, BLUE)]
    if truth is not None:
        lanes.append(("true seizure", truth, VERMILION))
    if detection.quality:
        disturbed = [Event(stretch.onset_s, stretch.duration_s) for stretch in detection.quality]
        lanes.append(("bad signal", disturbed, ORANGE))
    if detection.unjudged:
        lanes.append(("not judged", detection.unjudged, GREY))
    for lane, (_, spans, colour) in enumerate(lanes):
        bars = [(e.onset_s / per_s, e.duration_s / per_s) for e in spans]
        events.broken_barh(bars, (lane - 0.35, 0.7), color=colour, linewidth=0.6)
    events.set_yticks(range(len(lanes)), [name for name, *_ in lanes])
    events.set(
        xlabel=f"time ({unit})",
        xlim=(0, max(detection.duration_s, step_s) / per_s),
        ylim=(len(lanes) - 0.4, -0.6),
    )
