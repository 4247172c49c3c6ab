"""Draw what `ictus predict --plot` shows: the timeline, and the EEG at each event's onset."""

import io
from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ictus.base.files import write_bytes
from ictus.base.messages import warn
from ictus.data.labels.formats.bids_events import read_events
from ictus.data.labels.formats.edf_annotations import seizure_marks
from ictus.data.recording import Event, Recording
from ictus.data.settings import DatasetSettings
from ictus.data.signals.edf.header import read_header
from ictus.data.signals.opening import open_stretches
from ictus.detector.detection import DetectedEvent, Detection
from ictus.detector.detector import Detector
from ictus.evaluation.decision.alarms import WindowTiming
from ictus.report.figures.eeg_page import bar_for, draw_page, height_of, page_at, shade
from ictus.report.figures.style import BLUE, VERMILION, save_figure, styled
from ictus.report.figures.timeline import draw_timeline, timeline_height, voters_of

_MOST_IN_A_PICTURE, _MOST_IN_A_PDF = 12, 200
_BEFORE_S = 5
_WIDTH, _TRACE_HEIGHT = 10, 0.19  # inches


def plot_prediction(
    detector: Detector, detection: Detection, file: Path, reference: Path | None, target: Path
) -> None:
    """Write the plot. A picture has the events below the timeline, and a PDF has a page each."""
    spec, paged = detector.spec, target.suffix.lower() == ".pdf"
    shown = () if spec.features.ready_bands else detection.events
    if len(shown) > (most := _MOST_IN_A_PDF if paged else _MOST_IN_A_PICTURE):
        advice = "" if paged else f" A PDF holds up to {_MOST_IN_A_PDF}."
        warn(f"{target} shows the EEG of the {most} longest of {len(shown)} events.{advice}")
        shown = tuple(sorted(sorted(shown, key=lambda event: -event.duration_s)[:most]))
    stretches = open_stretches(file, spec.channels, partial=spec.takes_subsets).recordings
    page_height = _TRACE_HEIGHT * max(9, min(40, len(detection.channels)) + 4) + 1
    below = () if paged else shown
    heights = [timeline_height(detection), *[page_height] * len(below)]
    timing = WindowTiming.of(spec.grid, spec.conditioning.rate_hz)
    voters = voters_of(spec.channels, detection.channels, spec.features.quantiles)
    truth = _true_seizures(file, reference)
    footnote = "detector trained on simulated data" if spec.dataset == "simulated" else ""
    with styled():
        figure = Figure((_WIDTH, sum(heights)), layout="constrained")
        top, *rest = figure.subfigures(len(heights), squeeze=False, height_ratios=heights).ravel()
        draw_timeline(top, file.name, detection, detector.rule, voters, timing, truth)
        for panel, event in zip(rest, below, strict=True):
            _draw_event(panel.subplots(), stretches, event, truth or ())
        if not (paged and shown):
            save_figure(figure, target, footnote)
            return
        from matplotlib.backends.backend_pdf import PdfPages

        if footnote:
            figure.supxlabel(footnote, fontsize=8, x=0.99, ha="right")
        out = io.BytesIO()
        with PdfPages(out) as pdf:
            pdf.savefig(figure)
            for event in shown:
                page = Figure((_WIDTH, page_height), layout="constrained")
                _draw_event(page.subplots(), stretches, event, truth or ())
                pdf.savefig(page)
        write_bytes(target, out.getvalue())


def _draw_event(
    ax: Axes, stretches: Sequence[Recording], event: DetectedEvent, truth: Sequence[Event]
) -> None:
    """Draw the EEG around an event's onset, with the channels that drove it in colour."""
    begun = [stretch for stretch in stretches if stretch.offset_s <= event.onset_s]
    page = page_at(max(begun, key=lambda stretch: stretch.offset_s), event.onset_s - _BEFORE_S)
    draw_page(ax, page, bar_for([page]), height_of(page))
    for trace, label in zip(ax.lines, ax.get_yticklabels(), strict=False):
        if label.get_text() in event.channels:
            trace.set(color=BLUE, linewidth=0.8)
            label.set(color=BLUE, fontweight="bold")
    shade(ax, [event], BLUE)
    shade(ax, truth, VERMILION)
    ax.set_title(
        f"Event from {event.onset_s:.1f} to {event.end_s:.1f} s, raised at {event.raised_s:.1f} s. "
        "The blue channels drove it."
    )
    ax.set_xlabel("time (s)")


def _true_seizures(file: Path, reference: Path | None) -> list[Event] | None:
    """Read `reference`, or else the BIDS events beside the file, or else its annotations."""
    beside = file.with_name(file.stem.removesuffix("_eeg") + "_events.tsv")
    if reference or beside.is_file():
        marks = list(read_events(reference or beside).marks)
    elif file.suffix.lower() in (".edf", ".bdf"):
        marks, _ = seizure_marks(read_header(file), DatasetSettings(name="edf").seizure_words)
        if not marks:
            return None
    else:
        return None
    return [Event(mark.onset_s, mark.end_s - mark.onset_s) for mark in marks]
