"""Find which axis of an array of windows holds the channels."""

from pathlib import Path

from ictus.data.notes import Notes, Topic
from ictus.data.recording import Signal
from ictus.data.settings import DatasetSettings

_MANY = 50
"""An axis of this length is more likely to hold samples than channels."""


def with_channels_first(
    x: Signal, named_channels: int | None, path: Path, settings: DatasetSettings, notes: Notes
) -> Signal:
    """Return windows × channels × samples. `named_channels` is how many names the file has."""
    if not settings.strict and settings.axes == "auto":
        return x
    if x.ndim == 4 and x.shape[3] == 1 and max(x.shape[1:]) >= _MANY:
        x = x[..., 0]
        notes.add(Topic.READING, "the last axis of x has length 1, and is dropped", path.name)
    elif x.ndim == 4 and x.shape[1] == 1 and max(x.shape[2:]) >= _MANY and named_channels != 1:
        x = x[:, 0]
        notes.add(Topic.READING, "the second axis of x has length 1, and is dropped", path.name)
    if x.ndim != 3 or settings.axes == "channels_first":
        return x
    _, first, last = x.shape
    if settings.axes == "channels_last":
        return x.swapaxes(1, 2)
    if named_channels == last != first:
        notes.add(Topic.READING, "by the number of names, x has its channels last", path.name)
        return x.swapaxes(1, 2)
    if named_channels is not None or first <= last:
        return x
    problem = f"x has shape {x.shape}, which may be windows × samples × channels"
    if first >= _MANY or first == settings.rate_hz:
        notes.refuse(
            str(path),
            problem,
            f"Set dataset.axes=channels_last if it has {last} channels, or "
            f"dataset.axes=channels_first if it has {first}.",
        )
    else:
        notes.add(Topic.SIGNAL, f"{problem}; if so, set dataset.axes=channels_last", path.name)
    return x
