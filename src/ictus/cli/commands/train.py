"""Implement `ictus train`, `ictus sweep` and `ictus resume`."""

import argparse
import shlex
import sys
from functools import partial
from typing import TYPE_CHECKING

from ictus.base import stopping
from ictus.base.errors import IctusError
from ictus.base.imports import without_collection
from ictus.base.user_traceback import debugging
from ictus.cli.options import Commands, add_overrides, add_trust

if TYPE_CHECKING:
    from ictus.api.session import Session
    from ictus.config.planning import Command

_INFO = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")


def register(commands: Commands) -> None:
    """Add the three commands to the parser."""
    for name, purpose in (
        ("train", "train one config, or with -m a grid of them"),
        ("sweep", "search a space with Optuna; with no arguments, a demo"),
    ):
        parser = commands.add_parser(name, help=purpose, description=purpose, add_help=False)
        add_overrides(parser)
        parser.add_argument("--help", "-h", action="store_true", help="show this, with the config")
        parser.add_argument(
            "--multirun", "-m", action="store_true", help="run every a,b combination"
        )
        parser.add_argument("--cfg", "-c", choices=("job", "hydra", "all"), help="print the config")
        parser.add_argument("--package", "-p", help="with --cfg: only this part")
        parser.add_argument("--resolve", action="store_true", help="with --cfg: fill in ${...}")
        parser.add_argument(
            "--info", "-i", nargs="?", const="all", choices=_INFO, help="Hydra's view"
        )
        add_trust(parser)
        parser.set_defaults(run=partial(_begin, name, parser))
    parser = commands.add_parser("resume", help="continue, extend or join a launch")
    parser.add_argument("name", metavar="NAME")
    add_overrides(parser, config_dir=False)
    add_trust(parser)
    parser.set_defaults(run=_resume)


def _begin(name: str, parser: argparse.ArgumentParser, args: argparse.Namespace) -> None:
    if args.help or args.cfg or args.info:
        from ictus.config.composition.hydra_help import show

        return show(args, parser)
    # Deferred from the start: a Ctrl-C in the first seconds also leaves a launch to resume.
    with stopping.deferred():
        with without_collection():
            from ictus.api.session import Session
        command: Command = "grid" if args.multirun else "train"
        if name == "sweep":
            command = "sweep"
        session = Session.begin(command, args.overrides, args.config_dir, trust=args.trust)
        return _run(session)


def _resume(args: argparse.Namespace) -> None:
    with stopping.deferred():
        with without_collection():
            from ictus.api.session import Session
        _run(Session.resume(args.name, args.overrides, trust=args.trust))


def _run(session: "Session") -> None:
    from ictus.cli.output.launch_summary import print_heading, print_summary
    from ictus.cli.output.progress import showing_progress
    from ictus.launch.status import timeout_text

    launch = session.launch
    print_heading(launch)
    try:
        with showing_progress(launch.folder):
            session.run()
    except stopping.Interrupted:
        print(
            f"Stopped, with all work saved. To go on:\n  ictus resume {shlex.quote(launch.name)}",
            file=sys.stderr,
        )
        raise
    failed = [trial for trial in launch.trials() if trial.state == "failed"]
    hint = ""
    if not debugging() and any(".py, line " in trial.cause for trial in failed):
        hint = f"\nFor the traceback: ictus resume {shlex.quote(launch.name)} --debug"
    if not launch.ranked():
        cause = launch.trials()[0].cause
        raise IctusError(
            f"No trial of {launch.name} completed. The first ended because {cause}.{hint}"
        )
    print_summary(launch)
    for text in filter(None, [timeout_text(launch), hint.strip()]):
        print(text)
