"""`ictus ui`."""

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


def register(commands: Commands) -> None:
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
    launch = _chosen(args.name)
    store = Store.of(launch.project if launch else find_project(Path.cwd()))
    if store.is_server:
        return print(
            f"Runs are tracked on a server: {_links(redact(store.uri).rstrip('/'), launch)}"
        )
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
    return None


def _links(address: str, launch: "Launch | None") -> str:
    from ictus.launch.sync_state import experiment_of
    from ictus.tracking.views.launch import PARAMETERS, RANKING, link, varied

    if not launch or not (experiment := experiment_of(launch.folder).partition("@")[0]):
        return f"{address}/"
    lines = [f"{address}/{link(experiment, RANKING)}"]
    if varied(launch.plan):
        lines.append(
            f"Parameters against {launch.plan.metric}: {address}/{link(experiment, PARAMETERS)}"
        )
    return "\n".join(lines)


def _chosen(name: str | None) -> "Launch | None":
    """Brought up to date in MLflow, as a launch from an earlier release has no saved views."""
    from ictus.launch.folder import Launch, launch_folders
    from ictus.tracking.publisher import Publisher

    launch = Launch.open(Path.cwd(), name) if name else None
    for folder in () if launch else reversed(launch_folders(Path.cwd())):
        with suppress(IctusError):
            launch = Launch(folder)
            break
    with suppress(OSError):  # a project that cannot be written can still be looked at
        if launch:
            Publisher(launch).show_ended(())
    return launch
