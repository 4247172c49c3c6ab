"""Define the outcome of reading a corpus's labels, in the form in which a launch stores it."""

from ictus.base.record import Record
from ictus.data.subsets import SubsetName

FORMAT = 1


class ResolvedFile(Record):
    """One signal file, with all that label files and folder names said about it."""

    path: str
    """Relative to `dataset.root`."""
    name: str
    patient: str | None
    seizures: list[tuple[float, float]]
    """Onsets and ends, in seconds on the file's own clock."""
    start_s: float | None
    subset: SubsetName | None
    corpus: str | None
    only: list[str] | None
    bad_leads: list[int]
    depth_leads: list[int]
    other_leads: list[int]
    stretches: list[tuple[float, float, int, int, float]]


class ResolvedLabels(Record):
    """All that is needed to rebuild a corpus from its signal files alone."""

    format: int = FORMAT
    channels: list[str]
    partial: bool
    files: list[ResolvedFile]
    label_files: dict[str, str]
    """Each label file that was read, from `dataset.root`, with the SHA-256 of its bytes."""
