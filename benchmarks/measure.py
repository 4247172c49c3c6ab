"""Time a whole command, and watch the memory of all its processes."""

import os
import platform
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

ICTUS = [sys.executable, "-m", "ictus"]


@dataclass
class Measured:
    started: float
    seconds: float
    peak_mb: float
    output: str


def measure(command, folder, *, cache=None):
    """Run in `folder`, with an empty cache unless one is given."""
    folder.mkdir(parents=True, exist_ok=True)
    env = os.environ | {"ICTUS_CACHE": str(cache or folder / "cache")}
    env.pop("MLFLOW_TRACKING_URI", None)
    log, peak, started = folder / "output.txt", 0, time.time()
    with log.open("w") as out:
        process = psutil.Popen(list(map(str, command)), cwd=folder, env=env, stdout=out, stderr=out)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            with suppress(subprocess.TimeoutExpired, psutil.TimeoutExpired):
                process.wait(0.25)
    seconds = time.time() - started
    if process.returncode:
        sys.exit(f"{command} failed:\n{log.read_text()[-3000:]}")
    return Measured(started, seconds, peak / 1e6, log.read_text())


def machine():
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    model = next(
        (line.partition(": ")[2] for line in lines if "model name" in line), platform.machine()
    )
    return f"{os.cpu_count()} cores of {model}, Python {platform.python_version()}"


def data_folder():
    if not os.environ.get("ICTUS_DATA"):
        sys.exit("Set ICTUS_DATA to a folder that holds bonn/ (see docs/development.md).")
    return Path(os.environ["ICTUS_DATA"]).resolve()


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
