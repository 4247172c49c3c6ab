"""`ictus score`: event and sample scores of detections against a reference."""

import argparse
import json
import math
import sys
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ictus.evaluation.events import EventCounts

_HEADINGS = {
    "event_f1": ("event F1", ".3f"),
    "event_sensitivity": ("sensitivity", ".3f"),
    "event_precision": ("precision", ".3f"),
    "false_alarms_per_day": ("false alarms/day", ".2f"),
    "detection_delay_s": ("delay s", ".1f"),
    "true_positives": ("caught", "d"),
    "reference_events": ("seizures", "d"),
    "false_positives": ("false", "d"),
    "sample_f1": ("sample F1", ".3f"),
    "sample_sensitivity": ("sensitivity", ".3f"),
    "sample_precision": ("precision", ".3f"),
}

Figures = dict[str, float | None]


def register(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = commands.add_parser("score", help="score detections by SzCORE's rules")
    parser.add_argument("reference", type=Path, metavar="REF", help="a TSV file or a BIDS tree")
    parser.add_argument("hypothesis", type=Path, metavar="HYP", help="the detections, likewise")
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    from ictus.data.text import printable, unreadable
    from ictus.evaluation.szcore import official_results, score_paths

    try:
        scores = score_paths(args.reference, args.hypothesis)
    except OSError as error:
        raise unreadable(args.reference, error) from error
    for oddity in scores.oddities:
        print(printable(f"Note: {oddity}"), file=sys.stderr)
    events, seconds = scores.patients, scores.samples["patients"]
    overall = _figures(events.values(), seconds.values())
    patients = {name: _figures([events[name]], [seconds[name]]) for name in events}
    constant = {
        "always seizure": _figures(scores.always.values(), scores.samples["always"].values()),
        "never seizure": _figures(scores.never.values(), scores.samples["never"].values()),
    }
    if args.json:
        facts = {
            **overall,
            "by_patient": patients,
            "constant_answers": constant,
            "sample_results": _or_null(official_results(seconds.values())),
            "event_results": _or_null(official_results(events.values())),
            "oddities": scores.oddities,
        }
        print(json.dumps(facts, indent=2, allow_nan=False))
    elif len(patients) > 1:
        _print_table([*patients.items(), ("mean of patients", overall), *constant.items()])
    else:
        _print_table([("detections", overall), *constant.items()])


def _figures(events: Collection["EventCounts"], seconds: Collection["EventCounts"]) -> Figures:
    """Scores averaged over the patients, None where undefined, and counts summed."""
    from ictus.evaluation.szcore import mean_metrics

    figures, by_second = _or_null(mean_metrics(events)), _or_null(mean_metrics(seconds))
    for key in ("true_positives", "false_positives", "reference_events"):
        figures[key] = sum(getattr(counts, key) for counts in events)
    for score in ("f1", "sensitivity", "precision"):
        figures[f"sample_{score}"] = by_second[f"event_{score}"]
    return figures | {"sample_false_seconds_per_day": by_second["false_alarms_per_day"]}


def _or_null(scores: dict[str, float]) -> Figures:
    return {key: None if math.isnan(value) else value for key, value in scores.items()}


def _print_table(rows: list[tuple[str, Figures]]) -> None:
    width = max(len(name) for name, _ in rows)
    print(" " * width, *(heading for heading, _ in _HEADINGS.values()), sep="  ")
    for name, figures in rows:
        cells = (
            ("n/a" if figures[key] is None else format(figures[key], style)).rjust(len(heading))
            for key, (heading, style) in _HEADINGS.items()
        )
        print(name.ljust(width), *cells, sep="  ")
