"""Time a whole command, and watch the memory of all its processes."""

import os
import platform
import resource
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
    """The time, memory and output of one command."""

    started: float
    seconds: float
    peak_mb: float
    output: str
    cpu_seconds: float


def measure(command, folder, *, cache=None, source=None):
    """Run in `folder`, with an empty cache unless one is given, and ictus from `source`."""
    folder.mkdir(parents=True, exist_ok=True)
    env = os.environ | {"ICTUS_CACHE": str(cache or folder / "cache")}
    env.pop("MLFLOW_TRACKING_URI", None)
    if source:
        env["PYTHONPATH"] = str(source)
    cpu_before = _children_cpu_s()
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
    return Measured(started, seconds, peak / 1e6, log.read_text(), _children_cpu_s() - cpu_before)


def _children_cpu_s():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def machine():
    """Describe the processor and the Python version in one line."""
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    model = next(
        (line.partition(": ")[2] for line in lines if "model name" in line), platform.machine()
    )
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return f"{cores} of {os.cpu_count()} cores of {model}, Python {platform.python_version()}"


def data_folder():
    """Return the folder that `ICTUS_DATA` names, or exit with a message."""
    if not os.environ.get("ICTUS_DATA"):
        sys.exit("Set ICTUS_DATA to a folder that holds bonn/ (see docs/development.md).")
    return Path(os.environ["ICTUS_DATA"]).resolve()


def markdown(header, rows):
    """Format a header and rows as a Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
