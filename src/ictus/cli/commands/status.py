"""Implement `ictus status`, which lists the launches or shows one in detail."""

import argparse
import shlex
from pathlib import Path
from typing import TYPE_CHECKING

from ictus.base.errors import IctusError
from ictus.cli.options import Commands
from ictus.cli.output.tables import print_table

if TYPE_CHECKING:
    from ictus.launch.folder import Launch

_HEADER = ["launch", "state", "trials", "workers", "dataset", "model", "best", "test", "time left"]
_LEADERS = 10
_MOST_NAMES = 3


def register(commands: Commands) -> None:
    """Add the `status` command."""
    parser = commands.add_parser("status", help="list launches with their progress and scores")
    parser.add_argument(
        "name", nargs="?", metavar="NAME", help="show this launch's leaderboard and importances"
    )
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    from ictus.launch.folder import Launch, launch_folders

    if args.name:
        launch = Launch.open(Path.cwd(), args.name)
        print_table([_HEADER, _row(launch.folder)])
        _print_details(launch)
    elif folders := launch_folders(Path.cwd()):
        print_table([_HEADER, *map(_row, folders)])
    else:
        print("There are no launches in multirun/ yet. `ictus sweep` runs a demo.")


def _row(folder: Path) -> list[str]:
    from ictus.launch.folder import Launch
    from ictus.launch.heartbeat import live_processes
    from ictus.launch.status import best_text, left_text, state_of

    try:
        launch = Launch(folder)
        ended = sum(trial.state != "running" for trial in launch.trials())
        workers = sum(process.role == "worker" for process in live_processes(folder))
        return [
            launch.name,
            state_of(launch),
            f"{ended}/{launch.plan.total}",
            str(workers),
            _names(launch, "dataset"),
            "imported" if launch.plan.imported else _names(launch, "model"),
            best_text(launch),
            _test_text(launch),
            left_text(launch, workers or launch.plan.base["search"]["workers"]),
        ]
    except IctusError as error:
        return [folder.name, "unreadable", "", "", "", "", str(error), "", ""]


def _names(launch: "Launch", section: str) -> str:
    """Name the datasets or models of a launch. A user's class goes by its own name."""
    sections = [point.config[section] for point in launch.plan.points]
    named = (str(keys.get("_target_") or keys.get("name")) for keys in sections)
    names = list(dict.fromkeys(name.rpartition(".")[2] for name in named))
    if len(names) > _MOST_NAMES:
        names[_MOST_NAMES:] = ["…"]
    return ",".join(names)


def _test_text(launch: "Launch") -> str:
    """Return the winner's test score on the first objective that the test set has."""
    from ictus.launch.settings import metric_text
    from ictus.launch.status import caveats_text

    result = launch.result()
    if not result or not result.winners:
        return ""
    for objective in (*launch.plan.objectives, "val/f1", "val/accuracy"):
        name = "test/" + objective.removeprefix("val/")
        if name in result.metrics:
            caveats = caveats_text(launch, launch.trial(result.winners[0]))
            return f"{name} {metric_text(result.metrics, name)}{caveats}"
    return ""


def _print_details(launch: "Launch") -> None:
    from ictus.cli.output.leaderboard import print_importances, print_leaderboard
    from ictus.launch.heartbeat import live_processes
    from ictus.launch.status import state_of, timeout_text

    if launch.plan.imported:
        print("\n" + "\n".join([launch.plan.imported.describe(), *launch.plan.notes]))
        return
    for process in live_processes(launch.folder):
        activity = f": {process.activity}" if process.role == "worker" else ""
        print(f"{process.role} {process.pid} on {process.host}{activity}")
    if launch.ranked() or state_of(launch) == "failed":
        print_leaderboard(launch, _LEADERS)
    if launch.ranked() and launch.plan.kind == "search":
        print_importances(launch)
    if text := timeout_text(launch):
        print(text)
    if state_of(launch) == "interrupted":
        print(f"To go on: ictus resume {shlex.quote(launch.name)}")
