"""`ictus report`, `ictus figures` and `ictus compare`."""

import argparse
import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from ictus.base.errors import IctusError
from ictus.base.imports import without_collection
from ictus.cli.options import Commands, add_trust
from ictus.cli.printing import print_table

if TYPE_CHECKING:
    from ictus.report.stats.paired_tests import Comparison

_WIDEST_LABELS = 72


def register(commands: Commands) -> None:
    report = commands.add_parser("report", help="write one HTML page on a launch")
    report.add_argument("name", metavar="NAME")
    report.set_defaults(run=_report)
    figures = commands.add_parser("figures", help="draw the figures of any run")
    figures.add_argument("name", metavar="NAME|RUN_ID")
    figures.add_argument("--trial", type=int, help="with NAME: this trial, not the best")
    figures.set_defaults(run=_figures)
    for parser in (report, figures):
        add_trust(parser)
        parser.add_argument("--format", choices=("svg", "pdf"), default="svg", help="beside PNG")
    compare = commands.add_parser("compare", help="test whether launches or settings differ")
    compare.add_argument("names", nargs="+", metavar="NAME", help="launches, or one grid")
    compare.add_argument("--metric", default="test/f1", help="default: test/f1")
    compare.add_argument("--json", action="store_true", help="print JSON")
    compare.set_defaults(run=_compare)


def _report(args: argparse.Namespace) -> None:
    from ictus.launch.folder import Launch

    launch = Launch.open(Path.cwd(), args.name, trust=args.trust)
    launch.require_trust()
    with without_collection():
        from ictus.report.page.writer import write_report
    path = write_report(launch, args.format)
    print(f"Wrote {path}\nTables (CSV, LaTeX) and figures are in {path.with_suffix('')}/")


def _figures(args: argparse.Namespace) -> None:
    with without_collection():
        from ictus.launch.folder import Launch
        from ictus.lookup.runs import find_run, is_run_id
        from ictus.report.figures.gallery import draw_trial
        from ictus.tracking.publisher import Publisher
        from ictus.trial.data.preparation import DataPreparer

    if is_run_id(args.name) and (found := find_run(Path.cwd(), args.name, trust=args.trust)):
        launch, trial, _ = found
    else:
        launch = Launch.open(Path.cwd(), args.name, trust=args.trust)
        if args.trial is None and not launch.ranked():
            raise IctusError(f"No trial of {launch.name} is complete yet. Pick one with --trial.")
        trial = launch.ranked()[0] if args.trial is None else launch.trial(args.trial)
    launch.require_trust()
    folder = draw_trial(launch, DataPreparer(launch.project), trial, ("png", args.format))
    Publisher(launch).show_ended([trial.number])
    print(f"Wrote the figures of trial {trial.number} to {folder}/ and to its MLflow run.")


def _compare(args: argparse.Namespace) -> None:
    from ictus.launch.folder import Launch
    from ictus.report.stats.paired_tests import compare

    metric = args.metric if "/" in args.metric else f"test/{args.metric}"
    comparison = compare([Launch.open(Path.cwd(), name) for name in args.names], metric)
    if args.json:
        print(json.dumps(asdict(comparison), indent=2))
    else:
        _print_comparison(comparison)


def _print_comparison(comparison: "Comparison") -> None:
    def cell(value: float | None, form: str) -> str:
        return "-" if value is None else format(value, form)

    print(f"{comparison.metric}, paired by {comparison.unit}")
    sides = comparison.sides
    names = {side.label: side.label for side in sides}
    if sum(map(len, names)) > _WIDEST_LABELS:
        names = {label: f"#{number}" for number, label in enumerate(names, 1)}
        print_table([[number, label] for label, number in names.items()])
        print()
    units = dict.fromkeys(unit for side in sides for unit in side.values)
    rows = [[unit, *(cell(side.values.get(unit), ".4f") for side in sides)] for unit in units]
    means = ["mean", *(f"{side.mean:.4f}" for side in sides)]
    print_table([[comparison.unit, *names.values()], *rows, means])
    print()
    header = ["difference", "mean", "95% interval", "t-test p", "Wilcoxon p", "verdict"]
    rows = [
        [
            f"{names[pair.first]} - {names[pair.second]}",
            f"{pair.mean:+.4f}",
            f"{cell(pair.low, '+.4f')} to {cell(pair.high, '+.4f')}",
            cell(pair.t_p_corrected, ".4g"),
            cell(pair.wilcoxon_p_corrected, ".4g"),
            pair.verdict,
        ]
        for pair in comparison.pairs
    ]
    print_table([header, *rows])
    for note in comparison.notes:
        print(f"Note: {note}")
