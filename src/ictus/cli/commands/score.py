"""Implement `ictus score`, which scores detections against a reference, by events and samples."""

import argparse
import json
import math
import sys
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING

from ictus.base.errors import IctusError
from ictus.cli.options import Commands

if TYPE_CHECKING:
    from ictus.evaluation.events import EventCounts
    from ictus.evaluation.szcore import SzcoreMetrics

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

Metrics = dict[str, float | None]


def register(commands: Commands) -> None:
    """Add `ictus score`."""
    purpose = "score detections by SzCORE's rules"
    parser = commands.add_parser("score", help=purpose, description=purpose)
    parser.add_argument(
        "reference",
        type=Path,
        metavar="REF",
        help="a TSV file, a BIDS tree, a corpus's folder or its label table",
    )
    parser.add_argument(
        "hypothesis", type=Path, metavar="HYP", help="the detections: a TSV file or a folder"
    )
    parser.add_argument(
        "overrides", nargs="*", metavar="KEY=VALUE", help="dataset keys, for reading a corpus"
    )
    parser.add_argument(
        "--skip-missing", action="store_true", help="leave out recordings that have no file in HYP"
    )
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.set_defaults(run=_run)


def _score(args: argparse.Namespace) -> "SzcoreMetrics":
    from ictus.evaluation.files.references import dataset_name, is_label_table
    from ictus.evaluation.files.scoring import score_paths

    reference, hypothesis = args.reference.expanduser(), args.hypothesis.expanduser()
    for path in (reference, hypothesis):
        if not path.exists():
            raise IctusError(f"{path} does not exist. Name a TSV file, a table or a folder.")
    keys = [word.lstrip("+").partition("=")[0] for word in args.overrides]
    if others := [key for key in keys if key.partition(".")[0] != "dataset"]:
        raise IctusError(f"{others[0]} has no effect here. `ictus score` takes only dataset keys.")
    name = dataset_name(reference) if reference.is_dir() else None
    if name or keys or is_label_table(reference, hypothesis):
        return _score_against_corpus(args, name or "folder", keys)
    return score_paths(reference, hypothesis, skip_missing=args.skip_missing)


def _score_against_corpus(args: argparse.Namespace, name: str, keys: list[str]) -> "SzcoreMetrics":
    from ictus.config.composition.compose import dataset_settings, quoted
    from ictus.data.corpora.loading import load_corpus
    from ictus.data.notes import Topic, grouped
    from ictus.evaluation.files.detections import files_of
    from ictus.evaluation.files.references import files_in_table, has_eeg
    from ictus.evaluation.files.scoring import score_files

    reference, hypothesis = args.reference.expanduser().absolute(), args.hypothesis.expanduser()
    root = reference if reference.is_dir() else reference.parent
    defaults = {"dataset": name, "dataset.root": quoted(str(root))}
    defaults["dataset.missing_channels"] = "allow"  # Scoring needs no channel.
    if reference.is_file():
        defaults["dataset.annotations"] = quoted(str(reference))
    words = [f"{key}={value}" for key, value in defaults.items() if key not in keys]
    settings = dataset_settings([*words, *args.overrides])
    root = Path(settings.root or root).expanduser().resolve()
    notes: list[str] = []
    if table_only := reference.is_file() and "dataset.root" not in keys and not has_eeg(root):
        files = files_in_table(reference, settings, notes)
    else:
        corpus = load_corpus(settings)
        if not corpus.timed:
            raise IctusError(f"dataset={corpus.name} has no seizure times to score events against.")
        files = files_of(corpus)
        about_labels = (Topic.LABELS, Topic.UNREAD)  # Channels and leaks play no part here.
        notes += [str(group) for group in grouped(corpus.notes) if group.topic in about_labels]
        notes += [f"Left out: {reason}" for reason in corpus.skipped]
    scores = score_files(
        files,
        hypothesis,
        root.name,
        skip_missing=args.skip_missing,
        unlisted_are_seizure_free=table_only,
    )
    scores.notes += notes
    return scores


def _run(args: argparse.Namespace) -> None:
    from ictus.data.text import printable, unreadable
    from ictus.evaluation.szcore import official_results

    try:
        scores = _score(args)
    except OSError as error:
        raise unreadable(args.reference, error) from error
    for note in scores.notes:
        print(printable(f"Note: {note}"), file=sys.stderr)
    events, seconds = scores.patients, scores.samples["patients"]
    overall = _metrics(events.values(), seconds.values())
    patients = {name: _metrics([events[name]], [seconds[name]]) for name in events}
    baselines = {
        "always seizure": _metrics(scores.always.values(), scores.samples["always"].values()),
        "never seizure": _metrics(scores.never.values(), scores.samples["never"].values()),
    }
    if args.json:
        facts = {
            **overall,
            "by_patient": patients,
            "constant_answers": baselines,
            "sample_results": _or_null(official_results(seconds.values())),
            "event_results": _or_null(official_results(events.values())),
            "oddities": scores.notes,
        }
        print(json.dumps(facts, indent=2, allow_nan=False))
    elif len(patients) > 1:
        _print_table([*patients.items(), ("mean of patients", overall), *baselines.items()])
    else:
        _print_table([("detections", overall), *baselines.items()])


def _metrics(events: Collection["EventCounts"], seconds: Collection["EventCounts"]) -> Metrics:
    """Return the scores averaged over the patients, None where undefined, and counts summed."""
    from ictus.evaluation.szcore import mean_metrics

    metrics, by_second = _or_null(mean_metrics(events)), _or_null(mean_metrics(seconds))
    for key in ("true_positives", "false_positives", "reference_events"):
        metrics[key] = sum(getattr(counts, key) for counts in events)
    for score in ("f1", "sensitivity", "precision"):
        metrics[f"sample_{score}"] = by_second[f"event_{score}"]
    return metrics | {"sample_false_seconds_per_day": by_second["false_alarms_per_day"]}


def _or_null(scores: dict[str, float]) -> Metrics:
    return {key: None if math.isnan(value) else value for key, value in scores.items()}


def _print_table(rows: list[tuple[str, Metrics]]) -> None:
    width = max(len(name) for name, _ in rows)
    print(" " * width, *(heading for heading, _ in _HEADINGS.values()), sep="  ")
    for name, metrics in rows:
        cells = (
            ("n/a" if metrics[key] is None else format(metrics[key], style)).rjust(len(heading))
            for key, (heading, style) in _HEADINGS.items()
        )
        print(name.ljust(width), *cells, sep="  ")
