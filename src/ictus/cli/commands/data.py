"""Implement `ictus data`, which lists, fetches and checks corpora and looks after the cache."""

import argparse
import json
import re
import shlex
import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from ictus.cli.options import Commands
from ictus.data.corpora.catalog import DATASETS
from ictus.data.notes import Topic, grouped
from ictus.data.text import printable
from ictus.evaluation.caveats import background_caveat

if TYPE_CHECKING:
    from ictus.data.corpora.summary import DatasetSummary
    from ictus.data.recording import Corpus
    from ictus.detector.quality import QualityStretch

_QUALITY_HOURS, _STRETCHES_SHOWN = 16, 5
_PLOT = "onsets.png"
_SKIPPED_SHOWN = 10
_ORIGINS = {name: dataset.origin for name, dataset in DATASETS.items() if dataset.origin}


def register(commands: Commands) -> None:
    """Add the command and its actions to the parser."""
    parser = commands.add_parser("data", help="list, fetch and check corpora; show the cache")
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")

    actions.add_parser("list", help="list the datasets that ictus reads").set_defaults(run=_list)

    fetch = actions.add_parser("fetch", help="download and verify a public corpus")
    fetch.add_argument("dataset", choices=list(_ORIGINS))
    fetch.add_argument("folder", type=Path, metavar="DIR", help="where to put it")
    fetch.add_argument("--cases", default="", help="only these CHB-MIT cases, as chb01,chb02")
    fetch.add_argument("--url", help="the address of a mirror's folder")
    fetch.set_defaults(run=_fetch)

    check = actions.add_parser("check", help="read a corpus and report on it, without training")
    check.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="as for `ictus train`")
    check.add_argument("--config-dir", help="a folder of your own config files")
    check.add_argument("--json", action="store_true", help="print JSON")
    check.add_argument(
        "--quality-hours",
        type=float,
        default=_QUALITY_HOURS,
        metavar="HOURS",
        help=f"how much signal to check for quality (default: {_QUALITY_HOURS}; inf checks it all)",
    )
    check.add_argument("--all", action="store_true", help="print every note, without grouping")
    check.add_argument(
        "--plot",
        nargs="?",
        const=_PLOT,
        metavar="FILE",
        help=f"draw the EEG around some onsets, as PNG, SVG or PDF (default: {_PLOT})",
    )
    check.set_defaults(run=_check)

    cache = actions.add_parser("cache", help="show or clear the cache")
    cache.add_argument("verb", nargs="?", choices=["show", "clear"], default="show")
    cache.add_argument("--clear", action="store_true", help="delete what ictus has cached")
    cache.set_defaults(run=_cache)


def _list(args: argparse.Namespace) -> None:
    for name, dataset in DATASETS.items():
        size = f" (fetch: {dataset.origin.size})" if dataset.origin else ""
        print(f"{name:<10} {dataset.summary}{size}")
    print("\nTry one:   ictus data check dataset=NAME dataset.root=DIR")
    print("Download:  ictus data fetch NAME DIR")


def _fetch(args: argparse.Namespace) -> None:
    from rich.console import Console
    from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn, TransferSpeedColumn

    from ictus.data.downloads.fetch import fetch

    origin = _ORIGINS[args.dataset]
    url, folder = args.url or origin.url, args.folder.expanduser()
    print(f"Terms: {origin.terms}\nCite:  {origin.citation}\nFrom:  {url}", flush=True)
    console = Console(stderr=True)
    name_column = TextColumn("{task.description}", markup=False)
    columns = (name_column, BarColumn(), DownloadColumn(), TransferSpeedColumn())
    with Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task("", total=None)

        def show(name: str, done: int, size: int | None) -> None:
            if name != bar.tasks[0].description:
                bar.reset(task, description=name)
                console.print(name, markup=False, highlight=False)
            bar.update(task, completed=done, total=size)

        counts = fetch(args.dataset, folder, url, args.cases.replace(",", " ").split(), show)
    print(f"Verified: {counts.downloaded} files downloaded, {counts.present} already there.")
    root = shlex.quote(f"dataset.root={folder}")
    print(f"Next:  ictus data check dataset={args.dataset} {root}")


def _check(args: argparse.Namespace) -> None:
    from ictus.config.composition.compose import dataset_settings
    from ictus.data.corpora.loading import load_corpus
    from ictus.data.corpora.summary import summarise_corpus
    from ictus.detector.quality import check_corpus

    overrides, plot = args.overrides, args.plot
    if plot and re.match(r"[+~]*[\w.]+=", plot):  # `--plot dataset=edf` names no file
        overrides, plot = [plot, *overrides], _PLOT
    corpus = load_corpus(dataset_settings(overrides, args.config_dir))
    summary = summarise_corpus(corpus)
    stretches: list[tuple[str, QualityStretch]] = []
    checked_s = 0.0
    if args.quality_hours > 0:
        stretches, checked_s = check_corpus(corpus, args.quality_hours * 3600)
    if args.json:
        rows = [{"recording": name, **asdict(s), "end_s": s.end_s} for name, s in stretches]
        quality = {"quality": rows, "quality_hours": checked_s / 3600}
        print(json.dumps(_facts(corpus, summary) | quality, indent=2))
    else:
        lines = _report(corpus, summary, every_note=args.all)
        lines += _quality_lines(corpus, stretches, checked_s, every_stretch=args.all)
        print("\n".join(lines))
    if plot:
        from ictus.report.figures.onsets import plot_onsets

        plot_onsets(corpus, Path(plot).expanduser())
        print(f"Wrote {plot}", file=sys.stderr if args.json else sys.stdout)


def _facts(corpus: "Corpus", summary: "DatasetSummary") -> dict[str, object]:
    return {
        "dataset": corpus.name,
        "patients": len(summary.by_patient),
        **asdict(summary.totals),
        "channels": corpus.channels,
        "rate_hz": corpus.rate_hz,
        "class_seconds": summary.class_seconds,
        "by_patient": {name: asdict(totals) for name, totals in summary.by_patient.items()},
        "oddities": summary.warnings,
        "notes": [
            {
                "topic": note.topic.name.lower(),
                "subject": note.subject,
                "text": note.text,
                "items": note.items,
            }
            for note in summary.notes
        ],
        "skipped": corpus.skipped,
        "fingerprint": corpus.fingerprint,
        "events": [
            {
                "recording": recording.whole or recording.name,
                "patient": recording.patient,
                "onset": round(recording.offset_s + event.onset_s, 6),
                "duration": event.duration_s,
            }
            for recording in corpus.recordings
            for event in recording.events
        ],
    }


def _report(corpus: "Corpus", summary: "DatasetSummary", *, every_note: bool) -> list[str]:
    totals = summary.totals
    labelled_s = sum(summary.class_seconds.values()) or 1.0
    balance = ", ".join(f"{name} {s / labelled_s:.1%}" for name, s in summary.class_seconds.items())
    kind = "" if corpus.timed else f" recordings of class {corpus.classes[corpus.positive]}"
    lines = [
        f"dataset     {corpus.name}",
        f"patients    {len(summary.by_patient) or 'not identified'}",
        f"recordings  {totals.recordings}",
        f"hours       {totals.hours:.2f}",
        f"seizures    {totals.seizures}{kind} ({totals.seizure_seconds:,.0f} s)",
        f"balance     {balance}",
        f"channels    {len(corpus.channels)} at {corpus.rate_hz:g} Hz: {' '.join(corpus.channels)}",
    ]
    if summary.by_patient:
        width = max(map(len, ["patient", *summary.by_patient]))
        lines += ["", f"{'patient':<{width}}  recordings    hours  seizures  seizure s"]
        lines += [
            f"{name:<{width}}  {row.recordings:>10}  {row.hours:>7.2f}  {row.seizures:>8}  "
            f"{row.seizure_seconds:>9,.0f}"
            for name, row in summary.by_patient.items()
        ]
    seizure_free_hours = totals.hours - totals.seizure_seconds / 3600
    if corpus.timed and (caveat := background_caveat(seizure_free_hours, totals.seizures)):
        lines += ["", f"Caution: {caveat} Window metrics such as test/auprc say more."]
    return list(map(printable, lines + _note_lines(corpus, summary, every_note=every_note)))


def _note_lines(corpus: "Corpus", summary: "DatasetSummary", *, every_note: bool) -> list[str]:
    """List the notes by topic, each kind once, with the number of its subjects."""
    groups, lines = grouped(summary.notes), []
    for topic in Topic:
        if every_note:
            texts = list(dict.fromkeys(str(n) for n in summary.notes if n.topic is topic))
        else:
            texts = [f"{len(g.subjects) or 1:>4} × {g}" for g in groups if g.topic is topic]
        if texts:
            lines += ["", f"{topic.value}:", *(f"  {text}" for text in texts)]
        if topic is Topic.LEAKS and corpus.skipped:
            shown = corpus.skipped if every_note else corpus.skipped[:_SKIPPED_SHOWN]
            lines += ["", f"Skipped ({len(corpus.skipped)}):", *(f"  {text}" for text in shown)]
    shortened = len(corpus.skipped) > _SKIPPED_SHOWN or any(" more" in line for line in lines)
    if shortened and not every_note:
        lines += ["", "Add --all to see every file and label."]
    return lines


def _quality_lines(
    corpus: "Corpus",
    stretches: list[tuple[str, "QualityStretch"]],
    checked_s: float,
    *,
    every_stretch: bool,
) -> list[str]:
    """List the longest stretches of each kind of bad signal, and say how much was checked."""
    if not checked_s:
        return []
    heading = "Signal quality"
    if checked_s < sum(recording.duration_s for recording in corpus.recordings) - 1:
        heading += (
            f", in the start of each recording ({checked_s / 3600:.1f} h in all; "
            "--quality-hours inf checks everything)"
        )
    if not stretches:
        return ["", f"{heading}: nothing is flat, saturated or disturbed."]
    channels = {r.whole or r.name: len(r.channels) - len(r.absent) for r in corpus.recordings}
    lines = ["", f"{heading}:"]
    for kind in sorted({stretch.kind for _, stretch in stretches}):
        found = [pair for pair in stretches if pair[1].kind == kind]
        if not every_stretch:
            found.sort(key=lambda pair: -pair[1].duration_s)
        shown = found if every_stretch else found[:_STRETCHES_SHOWN]
        lines += [f"  {name}: {stretch.describe(channels[name])}" for name, stretch in shown]
        if more := len(found) - len(shown):
            lines.append(f"  and {more} shorter {kind} stretches, which --all lists")
    return list(map(printable, lines))


def _cache(args: argparse.Namespace) -> None:
    from rich.filesize import decimal

    from ictus.base.cache import cache_dir, cache_sizes, clear_cache

    if args.clear or args.verb == "clear":
        print(f"Freed {decimal(clear_cache())} in {cache_dir()}.")
        return
    sizes = cache_sizes()
    print(cache_dir())
    for name, size in (*sizes.items(), ("total", sum(sizes.values()))):
        print(f"  {name:<9} {decimal(size):>10}")
    print("Clear it:  ictus data cache --clear")
