"""Run a released commit's code, in a process of its own."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def unpack(release, folder):
    command = ["git", "-C", ROOT, "archive", release, "src", "conf"]
    archive = subprocess.run(command, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this checkout's history lacks {release}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
        tar.extractall(folder, filter="data")
    return folder


def run_released(source, script, folder):
    environment = os.environ | {"PYTHONPATH": f"{source / 'src'}{os.pathsep}{ROOT}"}
    check = f"import ictus; assert ictus.__file__.startswith({str(source)!r})\n"
    command = [sys.executable, "-c", check + script]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def without_corrected(row):
    """Drop the columns of results.csv that the releases got wrong.

    They dated an alarm from the start of its window, before it could be known.
    """
    return {column: cell for column, cell in row.items() if "detection_delay" not in column}
