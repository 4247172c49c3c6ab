"""Open a signal file of any format, which its suffix tells."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.data.recording import Recording
from ictus.data.signals import bonn_text, edf, kaggle_clip


def open_signal(path: Path, channels: Sequence[str], *, partial: bool = False) -> Recording:
    """The file's `channels`, without labels. With `partial`, any two or more will do."""
    if path.suffix.lower() == ".mat":
        return kaggle_clip.open_clip(path, channels, partial=partial)
    if path.suffix.lower() != ".txt":
        return edf.open_recording(path, channels, partial=partial)
    if len(channels) != 1:
        raise IctusError(f"{path} holds one channel; this detector needs {len(channels)}.")
    return bonn_text.open_text(path)


def start_time(path: Path) -> datetime | None:
    """When the recording began, if its file says."""
    return None if path.suffix.lower() in (".txt", ".mat") else edf.start_time(path)
