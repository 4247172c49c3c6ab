"""Implement `ictus delete`, which removes a launch's folder and its runs in MLflow."""

import argparse
import sys
from contextlib import suppress
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.cli.options import Commands


def register(commands: Commands) -> None:
    """Add the command to the parser."""
    purpose = "remove a launch's folder, and delete its runs in MLflow"
    parser = commands.add_parser("delete", help=purpose, description=purpose)
    parser.add_argument("name", metavar="NAME")
    parser.add_argument("--yes", "-y", action="store_true", help="do not ask")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    from ictus.launch.folder import Launch, launch_folder
    from ictus.launch.removal import remove_folder, require_idle
    from ictus.tracking.removal import delete_from_mlflow

    folder = launch_folder(Path.cwd(), args.name)
    launch_id, created_s, what = "", None, "all that it holds"
    with suppress(IctusError):  # a damaged launch can be deleted too
        launch = Launch(folder)
        launch_id, created_s = launch.plan.id, launch.plan.created_s
        what = f"its {len(launch.trials())} trials"
    require_idle(folder)
    if not args.yes:
        print(f"Delete {folder} and {what}? [y/N] ", end="", file=sys.stderr, flush=True)
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise IctusError("Nothing was deleted. --yes deletes without asking.")
        require_idle(folder)
    deletion = delete_from_mlflow(folder, launch_id, created_s)
    remove_folder(folder)
    print(f"Deleted {folder}.")
    if deletion and deletion.kept_experiment:
        print(
            f"Its {deletion.runs} runs are in MLflow's bin, which `mlflow gc` empties. The "
            f"experiment {deletion.experiment} stays, because someone else created it or has "
            "logged to it."
        )
    elif deletion:
        print(
            f"The experiment {deletion.experiment} is in MLflow's bin, which `mlflow gc` empties."
        )
