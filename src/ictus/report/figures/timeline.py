"""A recording's timeline: each channel's vote, the detections and the true seizures."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from ictus.base.files import write_bytes
from ictus.data.labels.formats.bids_events import read_events
from ictus.data.labels.formats.edf_annotations import seizure_marks
from ictus.data.recording import Event
from ictus.data.settings import DatasetSettings
from ictus.data.signals.edf.header import read_header
from ictus.detector.detection import Detection
from ictus.detector.detector import Detector
from ictus.evaluation.alarms import WindowTiming
from ictus.evaluation.vote import Rule, quorum
from ictus.report.figures.style import BLUE, GREY, VERMILION, new_figure, render, styled

_COLUMNS = 1000


def voters_of(channels: Sequence[str], present: Sequence[str], quantiles: int) -> dict[int, str]:
    """The name of each vote that is cast, by its place among all of them."""
    if quantiles:
        return {place: f"rank {place + 1}" for place in range(quantiles)}
    return {place: name for place, name in enumerate(channels) if name in present}


def timeline(
    title: str,
    detection: Detection,
    rule: Rule,
    voters: Mapping[int, str],
    pace: WindowTiming,
    truth: Sequence[Event] | None,
) -> Figure:
    votes, step_s, channels = detection.verdict.channels, pace.stride_s, list(voters.values())
    if voting := votes.shape[1] > 1:
        tau = int(quorum(rule.tau / votes.shape[1], len(voters)))
        votes = votes[:, list(voters)]
    unit, per_s = (
        ("h", 3600)
        if detection.duration_s > 7200
        else ("min", 60)
        if detection.duration_s > 600
        else ("s", 1)
    )
    heights = [min(5, max(1, 0.14 * votes.shape[1]))] * voting + [1, 0.55]
    figure, axes = new_figure(
        title, len(heights), 1, (8, sum(heights) + 1.3), sharex=True, height_ratios=heights
    )
    *_, score, events = axes
    times = (detection.start_s + pace.span_s / 2) / per_s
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
    lanes = [("detected", detection.events, BLUE)] + (
        [] if truth is None else [("true seizure", tuple(truth), VERMILION)]
    )
    for lane, (_, spans, colour) in enumerate(lanes):
        bars = [(e.onset_s / per_s, e.duration_s / per_s) for e in spans]
        events.broken_barh(bars, (lane - 0.35, 0.7), color=colour, linewidth=0.6)
    events.set_yticks(range(len(lanes)), [name for name, *_ in lanes])
    events.set(
        xlabel=f"time ({unit})",
        xlim=(0, max(detection.duration_s, step_s) / per_s),
        ylim=(len(lanes) - 0.4, -0.6),
    )
    return figure


def plot_prediction(
    detector: Detector, detection: Detection, recording: Path, reference: Path | None, target: Path
) -> None:
    spec = detector.spec
    pace = WindowTiming.of(spec.grid, spec.conditioning.rate_hz)
    voters = voters_of(spec.channels, detection.channels, spec.features.quantiles)
    with styled():
        truth = _true_seizures(recording, reference)
        figure = timeline(recording.name, detection, detector.rule, voters, pace, truth)
        footnote = "detector trained on simulated data" if spec.dataset == "simulated" else ""
        write_bytes(target, render(figure, target.suffix.lower()[1:], footnote))


def _true_seizures(recording: Path, reference: Path | None) -> list[Event] | None:
    """From `reference`, else the BIDS events file beside the recording, else its annotations."""
    beside = recording.with_name(recording.stem.removesuffix("_eeg") + "_events.tsv")
    if reference or beside.is_file():
        marks = list(read_events(reference or beside).marks)
    elif recording.suffix.lower() in (".edf", ".bdf"):
        marks, _ = seizure_marks(read_header(recording), DatasetSettings(name="edf").seizure_words)
        if not marks:
            return None
    else:
        return None
    return [Event(mark.onset_s, mark.end_s - mark.onset_s) for mark in marks]
