"""`ictus status`."""

import argparse
import shlex
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.cli.options import Commands
from ictus.cli.printing import print_table


def register(commands: Commands) -> None:
    parser = commands.add_parser("status", help="list launches with their progress and workers")
    parser.add_argument("name", nargs="?", metavar="NAME", help="one launch, in more detail")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    from ictus.cli.leaderboard import print_leaderboard
    from ictus.launch.folder import Launch, launch_folders
    from ictus.launch.heartbeat import live_processes
    from ictus.launch.status import best_text, left_text, state_of, timeout_text

    chosen = Launch.open(Path.cwd(), args.name) if args.name else None
    rows = []
    for folder in [chosen.folder] if chosen else launch_folders(Path.cwd()):
        try:
            launch = Launch(folder)
            ended = sum(trial.state != "running" for trial in launch.trials())
            workers = sum(p.role == "worker" for p in live_processes(folder))
            progress = f"{ended}/{launch.plan.total}"
            left = left_text(launch, workers or launch.plan.base["search"]["workers"])
            cells = [state_of(launch), progress, str(workers), best_text(launch), left]
            rows.append([launch.name, *cells])
        except IctusError as error:
            rows.append([folder.name, "unreadable", "", "", str(error), ""])
    if not rows:
        return print("No launches in multirun/ yet. `ictus sweep` runs a demo.")
    print_table([["launch", "state", "trials", "workers", "best", "time left"], *rows])
    if chosen:
        for p in live_processes(chosen.folder):
            print(f"{p.role} {p.pid} on {p.host}" + f": {p.activity}" * (p.role == "worker"))
        if chosen.ranked() or state_of(chosen) == "failed":
            print_leaderboard(chosen)
        if text := timeout_text(chosen):
            print(text)
        if state_of(chosen) == "interrupted":
            print(f"To go on: ictus resume {shlex.quote(chosen.name)}")
    return None
