"""Implement `ictus report` and `ictus figures`, which write a launch's page and a trial's plots."""

import argparse
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.base.imports import without_collection
from ictus.cli.options import Commands, add_trust


def register(commands: Commands) -> None:
    """Add both commands to the parser."""
    report = commands.add_parser("report", help="write one HTML page on a launch")
    report.add_argument("name", metavar="NAME")
    report.set_defaults(run=_report)
    figures = commands.add_parser("figures", help="draw the figures of any run")
    figures.add_argument("name", metavar="NAME|RUN_ID")
    figures.add_argument("--trial", type=int, help="with NAME: this trial, not the best")
    figures.set_defaults(run=_figures)
    for parser in (report, figures):
        add_trust(parser)
        parser.add_argument(
            "--format",
            choices=("svg", "pdf"),
            default="svg",
            help="of the figure files (default: svg)",
        )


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
    launch.plan.require_model("it has no figures")
    launch.require_trust()
    folder = draw_trial(launch, DataPreparer(launch.project), trial, ("png", args.format))
    Publisher(launch).show_ended([trial.number])
    print(f"Wrote the figures of trial {trial.number} to {folder}/ and to its MLflow run.")
