"""Record where the detections of a launch that `ictus import` made came from."""

from ictus.base.record import Record

IMPORTED_SECTIONS = ("dataset", "window", "split", "metrics")
"""The parts of an imported launch's config that mean something. It has no model."""


class Imported(Record):
    """An outside method's detections, scored on the test set of another launch."""

    like: str
    """The launch whose test set was used."""
    source: str
    """The name of the folder of TSV files."""
    content: str
    """A hash of the detections and the test set, so that the same import is recognised."""
    recordings: int
    """How many recordings were tested."""
    missing: list[str] = []
    """The test recordings that had no file, and so count as having no detection."""

    def describe(self) -> str:
        """Say in a sentence or two how the method was scored, for a paper's Methods."""
        text = (
            f"The detections were made outside ictus, imported from {self.source}, and scored on "
            f"the {self.recordings} test recordings of {self.like}. A window counts as flagged by "
            "the rule that labels seizures. ictus cannot tell what the method was trained on."
        )
        if self.missing:
            text += (
                f" {len(self.missing)} of those recordings had no file, and count as having no "
                "detection."
            )
        return text
