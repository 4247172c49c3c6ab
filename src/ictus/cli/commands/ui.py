"""Implement `ictus ui`, which serves the MLflow UI and prints links to a launch's views."""

import argparse
import signal
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ictus.base import stopping
from ictus.base.errors import IctusError
from ictus.base.text import redact
from ictus.cli.options import Commands

if TYPE_CHECKING:
    from ictus.launch.folder import Launch
    from ictus.tracking.store import Store


def register(commands: Commands) -> None:
    """Add the command to the parser."""
    parser = commands.add_parser("ui", help="compare runs in the MLflow UI")
    parser.add_argument("name", nargs="?", metavar="NAME", help="default: the latest launch")
    parser.add_argument(
        "--port", type=int, default=5000, help="or the next free one (default 5000)"
    )
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    from ictus.launch.folder import find_project
    from ictus.tracking.store import Store
    from ictus.tracking.ui import HOST, free_port, serve

    if not 0 < args.port < 65536:
        raise IctusError(f"--port {args.port} is not a port. Use 1 to 65535.")
    launch = _open_launch(args.name)
    store = Store.of(launch.project if launch else find_project(Path.cwd()))
    store.require_supported()
    if launch:
        _update_mlflow(launch, store)
    if store.is_server:
        print(f"Runs are tracked on a server: {_links(redact(store.uri).rstrip('/'), launch)}")
        return
    port = free_port(args.port)
    if port != args.port:
        print(f"Port {args.port} is busy; using {port}.", flush=True)
    with (
        stopping.deferred([signal.SIGINT, signal.SIGTERM, signal.SIGHUP]),
        serve(store, port) as server,
    ):
        print(f"MLflow UI: {_links(f'http://{HOST}:{port}', launch)}\nCtrl-C stops it.", flush=True)
        while not stopping.requested():
            if server.poll() is not None:
                raise IctusError("The MLflow UI stopped by itself. Start it again.")
            time.sleep(0.2)


def _links(address: str, launch: "Launch | None") -> str:
    """Return a link to each saved view of the launch, one on each line."""
    from ictus.launch.sync_state import experiment_of
    from ictus.tracking.views.ranking import varied_keys
    from ictus.tracking.views.saved_views import (
        CURVES,
        PARAMETERS,
        RANKING,
        RELOAD_HINT,
        view_link,
    )

    if not launch or not (experiment_id := experiment_of(launch.folder).partition("@")[0]):
        return f"{address}/"
    lines = [f"{address}/{view_link(experiment_id, RANKING)}"]
    if varied_keys(launch.plan):
        link = view_link(experiment_id, PARAMETERS)
        lines.append(f"Parameters against {launch.plan.metric}: {address}/{link}")
    lines.append(f"Learning curves: {address}/{view_link(experiment_id, CURVES)}")
    return "\n".join([*lines, RELOAD_HINT])


def _open_launch(name: str | None) -> "Launch | None":
    """Open the named launch, or else the latest one that can be read."""
    from ictus.launch.folder import Launch, launch_folders

    if name:
        return Launch.open(Path.cwd(), name)
    for folder in reversed(launch_folders(Path.cwd())):
        with suppress(IctusError):
            return Launch(folder)
    return None


def _update_mlflow(launch: "Launch", store: "Store") -> None:
    """Send what MLflow lacks, such as the saved views of a launch from an earlier release."""
    from ictus.cli.repair import repair_launches
    from ictus.launch.folder import launch_folders
    from ictus.tracking.publisher import Publisher
    from ictus.tracking.sync.client import sync_client

    # A project that cannot be written can still be looked at.
    with sync_client(store), suppress(OSError):
        Publisher(launch).show_ended(())
        repair_launches({launch.folder, *launch_folders(launch.project)})  # the UI shows them all
