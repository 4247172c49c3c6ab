"""Implement `ictus predict` and `ictus evaluate`, which run a detector on a file or a corpus."""

import argparse
import json
import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from ictus.base.errors import IctusError
from ictus.base.imports import without_collection
from ictus.base.messages import warn
from ictus.cli.options import Commands, add_overrides, add_trust

if TYPE_CHECKING:
    from ictus.detector.corpus_scores import CorpusQuality
    from ictus.detector.detection import Detection
    from ictus.detector.detector import Detector
    from ictus.evaluation.fold_predictions import FoldPredictions
    from ictus.features.windows import Windows

_EVALUATE_SECTIONS = ("dataset", "experiment", "metrics")
_MOST_STRETCHES = 10  # of bad signal that are printed
_QUALITY_FILE = "quality.csv"
_ACCELERATORS = ("auto", "cpu", "gpu", "cuda", "mps")


def register(commands: Commands) -> None:
    """Add both commands to the parser."""
    predict = commands.add_parser("predict", help="detect seizures in a recording")
    evaluate = commands.add_parser("evaluate", help="score a detector on another corpus")
    for parser in (predict, evaluate):
        parser.add_argument("model", metavar="MODEL", help="a launch name, a run id or a path")
        parser.add_argument("--fold", help="one fold's model, by name or number, not the refit")
        parser.add_argument("--accelerator", choices=_ACCELERATORS, help="by default, the launch's")
        add_trust(parser)
    predict.add_argument(
        "file", type=Path, metavar="FILE", help="a recording, in any format that ictus reads"
    )
    predict.add_argument("--output", "-o", type=Path, help="the TSV to write (default: print it)")
    predict.add_argument(
        "--plot", type=Path, help="draw the timeline and each event's EEG, as PNG, SVG or PDF"
    )
    predict.add_argument(
        "--quality", type=Path, help="a CSV to write, of flat and disturbed stretches"
    )
    predict.add_argument("--reference", type=Path, help="with --plot: a TSV of the true seizures")
    predict.set_defaults(run=_predict)
    add_overrides(evaluate)
    evaluate.add_argument("--json", action="store_true", help="print JSON")
    evaluate.add_argument(
        "--stress", action="store_true", help="also score it as other recorders would give it"
    )
    evaluate.add_argument("--output", "-o", type=Path, help="a new folder for each recording's TSV")
    evaluate.set_defaults(run=_evaluate)


def _detector(args: argparse.Namespace) -> "Detector":
    with without_collection():
        from ictus.lookup.detectors import find_detector
        from ictus.training.hardware import CPU

    detector = find_detector(
        Path.cwd(), args.model, args.fold, trust=args.trust, accelerator=args.accelerator
    )
    if detector.scorer.hardware != CPU:
        print(f"Device: {detector.scorer.hardware.label}", file=sys.stderr)
    return detector


def _predict(args: argparse.Namespace) -> None:
    from ictus.base.files import write_bytes

    if not args.file.is_file():
        raise IctusError(f"There is no file {args.file}.")
    for flag, path in (("-o", args.output), ("--quality", args.quality)):
        if path and path.resolve() == args.file.resolve():
            raise IctusError(f"{flag} {path} would overwrite the recording. Name another file.")
    if args.reference and not args.plot:
        warn("--reference has no effect without --plot. To score detections, use `ictus score`.")
    if args.plot and args.plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise IctusError(f"--plot {args.plot} must end in .png, .svg or .pdf.")
    detector = _detector(args)
    detection = detector.predict(args.file)
    _describe(args.file, detector, detection, to_file=bool(args.output))
    if args.output and (args.output.is_file() or not args.output.exists()):
        write_bytes(args.output, detection.tsv().encode())
    elif args.output:  # a pipe or a device, which a rename would replace
        args.output.write_text(detection.tsv())
    else:
        sys.stdout.write(detection.tsv())
    if args.quality:
        from ictus.detector.quality import quality_csv

        rows = [(args.file.name, stretch) for stretch in detection.quality]
        write_bytes(args.quality, quality_csv(rows).encode())
    if args.output:
        spec, time = detector.spec, f"{detection.duration_s:.0f} s"
        kind = spec.classes[spec.positive] if "preictal" in spec.classes else "seizure"
        if detection.unjudged:
            time += f", of which {detection.unjudged_s:.0f} s could not be judged"
        print(f"{len(detection.events)} {kind} events in {time}: {args.output}")
    if args.plot:
        from ictus.report.figures.prediction import plot_prediction

        plot_prediction(detector, detection, args.file, args.reference, args.plot)


def _describe(file: Path, detector: "Detector", detection: "Detection", *, to_file: bool) -> None:
    """Print the channels and warnings on standard error. The events may go to standard output."""
    from ictus.models.registry import network_info

    used, wanted = detection.channels, detector.spec.channels
    count = f"{len(used)} of the detector's {len(wanted)}" if used != wanted else len(used)
    if used != wanted or network_info(detector.spec.design.model).any_channels or to_file:
        print(f"Channels used ({count}): {', '.join(used)}", file=sys.stderr)
    for warning in detection.warnings:
        warn(warning if file.name in warning else f"{file.name}: {warning}")
    longest = sorted(detection.quality, key=lambda stretch: -stretch.duration_s)
    for stretch in sorted(longest[:_MOST_STRETCHES], key=lambda stretch: stretch.onset_s):
        warn(f"{file.name}: {stretch.describe(len(used))}.")
    if more := len(longest[_MOST_STRETCHES:]):
        warn(f"{file.name} has {more} shorter stretches like these. --quality FILE lists them all.")
    disturbed = any(stretch.kind in ("interference", "calibration") for stretch in longest)
    if disturbed and detection.events and not detector.spec.features.remove_steady:
        warn(
            "This detector may take interference or calibration for a seizure. One that is trained "
            "with features.remove_steady=true removes them first."
        )


def _evaluate(args: argparse.Namespace) -> None:
    from ictus.config.composition.compose import compose_config

    for word in [word for word in args.overrides if word.startswith("accelerator=")]:
        args.overrides.remove(word)
        args.accelerator = word.partition("=")[2]
        if args.accelerator not in _ACCELERATORS:
            raise IctusError(f"{word} must be one of {', '.join(_ACCELERATORS)}.")
    keys = [word.lstrip("+").partition("=")[0] for word in args.overrides]
    if other := [key for key in keys if key.partition(".")[0] not in _EVALUATE_SECTIONS]:
        raise IctusError(
            f"{other[0]} is fixed by the detector. `ictus evaluate` takes only the keys under "
            "dataset and metrics."
        )
    if not {"dataset", "experiment"} & set(keys):
        raise IctusError("Say what to score on, as in dataset=bids dataset.root=DIR.")
    config = compose_config(args.overrides, args.config_dir)
    detector = _detector(args)
    from ictus.cli.output.metrics import print_evaluation
    from ictus.data.corpora.summary import warnings_in_short
    from ictus.detector.corpus_scores import corpus_quality, evaluate
    from ictus.evaluation.custom_metrics import build_metrics
    from ictus.lookup.detectors import metrics_of
    from ictus.plugins.targets import refusing

    metrics = metrics_of(Path.cwd(), args.model, trust=args.trust) | config.metrics
    with refusing():
        evaluation, windows, decided = evaluate(
            detector, config.dataset, stress=args.stress, custom=build_metrics(metrics)
        )
    if line := warnings_in_short(evaluation.oddities):
        warn(line)
    quality = corpus_quality(detector, windows)
    unjudged_s = sum(span.duration_s for spans in quality.unjudged.values() for span in spans)
    evaluation.unjudged_hours = unjudged_s / 3600
    _describe_corpus_quality(quality, unjudged_s)
    if args.output:
        _write_detections(args.output, detector, windows, decided, quality)
    if args.json:
        unused = {name for name in ("stress", "stress_gain") if not args.stress}
        rest = evaluation.model_dump(exclude={"metrics", *unused})
        print(json.dumps(evaluation.metrics | rest, indent=2))
    else:
        print_evaluation(args.model, evaluation, windows)


def _describe_corpus_quality(quality: "CorpusQuality", unjudged_s: float) -> None:
    kinds = Counter(
        kind for found in quality.stretches.values() for kind in {s.kind for s in found}
    )
    if not kinds:
        return
    counts = ", ".join(
        f"{kind.replace('_', ' ')} in {count}" for kind, count in sorted(kinds.items())
    )
    message = f"Signal quality, of {len(quality.stretches)} recordings: {counts}."
    if unjudged_s:
        message += f" {unjudged_s:.0f} s could not be judged, and the metrics include that time."
    warn(f"{message} With -o DIR, {_QUALITY_FILE} lists the stretches.")


def _write_detections(
    folder: Path,
    detector: "Detector",
    windows: "Windows",
    decided: "FoldPredictions",
    quality: "CorpusQuality",
) -> None:
    from ictus.base.files import write_bytes
    from ictus.detector import predictions
    from ictus.detector.quality import quality_csv

    channels = predictions.locate_alarms(detector, windows, decided)
    whole = detector.spec.per_recording
    predictions.write_predictions(
        folder, windows, [decided], channels, per_recording=whole, unjudged=quality.unjudged
    )
    if windows.continuous and not whole:
        predictions.write_events(folder / predictions.EVENTS_FILE, windows, [decided], channels)
    rows = []
    for index, stretches in quality.stretches.items():
        recording = windows.corpus.recordings[index]
        rows += [
            (recording.whole or recording.name, s.shifted(recording.offset_s)) for s in stretches
        ]
    if rows:
        write_bytes(folder / _QUALITY_FILE, quality_csv(rows).encode())
