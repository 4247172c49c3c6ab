"""Tell which version of ictus is running."""

import subprocess
from importlib.metadata import version
from pathlib import Path


def code_version() -> str:
    """Return the release number, with the commit if ictus runs from a checkout."""
    checkout = Path(__file__).resolve().parents[3]
    if not (checkout / ".git").exists():
        return version("ictus")
    command = ["git", "-C", str(checkout), "describe", "--always", "--dirty", "--abbrev=12"]
    try:
        commit = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return version("ictus")
    return f"{version('ictus')}+{commit.strip()}"
