"""`ictus delete`."""

import argparse
import sys
from contextlib import suppress
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.cli.options import Commands


def register(commands: Commands) -> None:
    purpose = "remove a launch's folder, and move its experiment to MLflow's bin"
    parser = commands.add_parser("delete", help=purpose, description=purpose)
    parser.add_argument("name", metavar="NAME")
    parser.add_argument("--yes", "-y", action="store_true", help="do not ask")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    from ictus.launch.folder import Launch, launch_folder
    from ictus.launch.removal import remove_folder, require_idle
    from ictus.tracking.removal import delete_experiment

    folder, launch_id, what = launch_folder(Path.cwd(), args.name), "", "all that it holds"
    with suppress(IctusError):  # a damaged launch can be deleted too
        launch = Launch(folder)
        launch_id, what = launch.plan.id, f"its {len(launch.trials())} trials"
    require_idle(folder)
    if not args.yes:
        print(f"Delete {folder} and {what}? [y/N] ", end="", file=sys.stderr, flush=True)
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise IctusError("Nothing was deleted. --yes deletes without asking.")
        require_idle(folder)
    experiment = delete_experiment(folder, launch_id)
    remove_folder(folder)
    print(f"Deleted {folder}.")
    if experiment:
        print(f"The experiment {experiment} is in MLflow's bin, which `mlflow gc` empties.")
