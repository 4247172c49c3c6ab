"""Implement `ictus import`, which makes a launch from another method's detections."""

import argparse
import shlex
from pathlib import Path

from ictus.base.imports import without_collection
from ictus.cli.options import Commands, add_trust


def register(commands: Commands) -> None:
    """Add `ictus import`."""
    purpose = "score another method's TSV files on a launch's test set, as a new launch"
    parser = commands.add_parser("import", help=purpose, description=purpose)
    parser.add_argument("name", metavar="NAME", help="the new launch's name")
    parser.add_argument("folder", type=Path, metavar="DIR", help="a SzCORE TSV for each recording")
    parser.add_argument(
        "--like", required=True, metavar="LAUNCH", help="the launch whose test set is used"
    )
    add_trust(parser)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    from ictus.launch.folder import Launch

    like = Launch.open(Path.cwd(), args.like, trust=args.trust)
    with without_collection():
        from ictus.cli.output.metrics import print_result
        from ictus.data.text import printable
        from ictus.running.importing import import_launch
        from ictus.tracking.publisher import Publisher

    launch = import_launch(args.name, args.folder.expanduser(), like)
    assert launch.plan.imported
    print(printable(f"{launch.name}: {launch.plan.imported.describe()}"))
    for note in launch.plan.notes:
        print(printable(f"Note: {note}"))
    print()
    trial = launch.trial(0)
    print_result(trial, trial)
    publisher = Publisher(launch)
    with publisher.open():
        publisher.show_all()
    print(f"\nNext: {shlex.join(['ictus', 'compare', like.name, launch.name])}")
