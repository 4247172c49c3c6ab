"""Serve the MLflow UI on loopback."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection, HTTPException

from ictus.base.errors import IctusError
from ictus.base.stopping import stop_if_requested
from ictus.base.text import redact
from ictus.tracking.store import Store

HOST = "127.0.0.1"
_START_S = 180


def free_port(wanted: int) -> int:
    """Return `wanted`, or the next port after it that is not busy."""
    for port in range(wanted, min(wanted + 100, 65536)):
        with socket.socket() as probe, suppress(OSError):
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind((HOST, port))
            return port
    raise IctusError(f"No port from {wanted} on is free. Choose another with --port.")


@contextmanager
def serve(store: Store, port: int) -> Iterator["subprocess.Popen[bytes]"]:
    """Start the MLflow UI, enter the block once it answers, and stop it on leaving."""
    store.prepare()
    env = os.environ | {
        "MLFLOW_BACKEND_STORE_URI": store.uri,  # not an argument, which `ps` would show
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
        "MLFLOW_ENABLE_AI_GATEWAY": "false",
    }
    command = [sys.executable, "-P", "-m", "mlflow", "server", "--host", HOST, "--port", str(port)]
    command += ["--workers", "1", "--no-serve-artifacts"]
    command += ["--default-artifact-root", store.artifacts.as_uri()]
    with tempfile.TemporaryFile() as log:
        server = subprocess.Popen(command, env=env, stdout=log, stderr=log, start_new_session=True)
        try:
            deadline = time.monotonic() + _START_S
            while not _answers(port):
                stop_if_requested()
                if server.poll() is not None or time.monotonic() > deadline:
                    log.seek(0)
                    last = log.read().decode(errors="replace").strip().rpartition("\n")[2]
                    raise IctusError(f"The MLflow UI did not start: {redact(last)}")
                time.sleep(0.2)
            yield server
        finally:
            with suppress(ProcessLookupError):
                os.killpg(server.pid, signal.SIGTERM)
            server.wait()


def _answers(port: int) -> bool:
    """Return whether the UI answers a request.

    A bare connection would not show it, because one to a closed local port can reach itself.
    """
    try:
        with closing(HTTPConnection(HOST, port, timeout=5)) as connection:
            connection.request("GET", "/health")
            return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False
