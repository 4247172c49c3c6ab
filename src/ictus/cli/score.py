"""`ictus score`: event scores of detections against a reference."""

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
}

Figures = dict[str, float | None]


def register(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = commands.add_parser("score", help="score detections by SzCORE's event rules")
    parser.add_argument("reference", type=Path, metavar="REF", help="a TSV file or a BIDS tree")
    parser.add_argument("hypothesis", type=Path, metavar="HYP", help="the detections, likewise")
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    from ictus.data.text import unreadable
    from ictus.evaluation.szcore import score_paths

    try:
        scores = score_paths(args.reference, args.hypothesis)
    except OSError as error:
        raise unreadable(args.reference, error) from error
    for oddity in scores.oddities:
        print(f"Note: {oddity}", file=sys.stderr)
    overall = _figures(scores.patients.values())
    patients = {name: _figures([counts]) for name, counts in scores.patients.items()}
    constant = {
        "always seizure": _figures(scores.always.values()),
        "never seizure": _figures(scores.never.values()),
    }
    if args.json:
        facts = {**overall, "by_patient": patients, "constant_answers": constant}
        print(json.dumps(facts, indent=2, allow_nan=False))
    elif len(patients) > 1:
        _print_table([*patients.items(), ("mean of patients", overall), *constant.items()])
    else:
        _print_table([("detections", overall), *constant.items()])


def _figures(patients: Collection["EventCounts"]) -> Figures:
    """Scores averaged over the patients, None where undefined, and counts summed."""
    from ictus.evaluation.szcore import mean_metrics

    figures: Figures = {
        key: None if math.isnan(value) else value for key, value in mean_metrics(patients).items()
    }
    for key in ("true_positives", "false_positives", "reference_events"):
        figures[key] = sum(getattr(counts, key) for counts in patients)
    return figures


def _print_table(rows: list[tuple[str, Figures]]) -> None:
    width = max(len(name) for name, _ in rows)
    print(" " * width, *(heading for heading, _ in _HEADINGS.values()), sep="  ")
    for name, figures in rows:
        cells = (
            ("n/a" if figures[key] is None else format(figures[key], style)).rjust(len(heading))
            for key, (heading, style) in _HEADINGS.items()
        )
        print(name.ljust(width), *cells, sep="  ")
