"""`ictus ui`."""

import argparse
import signal
import time
from pathlib import Path
from urllib.parse import urlencode

from ictus.base import stopping
from ictus.base.errors import IctusError
from ictus.base.text import redact
from ictus.cli.options import Commands


def register(commands: Commands) -> None:
    parser = commands.add_parser("ui", help="compare runs in the MLflow UI")
    parser.add_argument(
        "--port", type=int, default=5000, help="or the next free one (default 5000)"
    )
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    from ictus.tracking.store import Store
    from ictus.tracking.ui import HOST, free_port, serve

    if not 0 < args.port < 65536:
        raise IctusError(f"--port {args.port} is not a port. Use 1 to 65535.")
    store = Store.of(Path.cwd())
    if store.is_server:
        return print(f"Runs are tracked on a server: {redact(store.uri).rstrip('/')}/{_latest()}")
    port = free_port(args.port)
    if port != args.port:
        print(f"Port {args.port} is busy; using {port}.", flush=True)
    with (
        stopping.deferred([signal.SIGINT, signal.SIGTERM, signal.SIGHUP]),
        serve(store, port) as server,
    ):
        print(f"MLflow UI: http://{HOST}:{port}/{_latest()}\nCtrl-C stops it.", flush=True)
        while not stopping.requested():
            if server.poll() is not None:
                raise IctusError("The MLflow UI stopped by itself. Start it again.")
            time.sleep(0.2)
    return None


def _latest() -> str:
    """The UI's address of the latest launch, with its best run first."""
    from ictus.evaluation.metrics import lower_is_better
    from ictus.launch.folder import Launch, launch_folders
    from ictus.launch.ledger import read_ledger

    for folder in reversed(launch_folders(Path.cwd())):
        ledgers = map(read_ledger, (folder / "tracking").glob("*.json"))
        if experiment := next(filter(None, (one.get("experiment_id") for one in ledgers)), None):
            metric = Launch(folder).plan.metric
            view = {
                "workflowType": "machine_learning",
                "orderByKey": f"metrics.`{metric}`",
                "orderByAsc": str(lower_is_better(metric)).lower(),
            }
            return f"#/experiments/{experiment}/runs?{urlencode(view)}"
    return ""
