"""Account for whatever a reader works around or passes over.

A reader may leave nothing out in silence. It reads it, or names it with `Notes.add`, or, where it
could hide a seizure or leak the answer, calls `Notes.refuse` with the key that settles it.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from enum import Enum

from ictus.base.errors import IctusError


class Topic(Enum):
    """What a note may affect, in the order in which a user should read the notes."""

    LABELS = "May change a label"
    LEAKS = "May leak between training and test data"
    UNREAD = "Not read"
    SIGNAL = "Signals and channels"
    READING = "How the files were read"


@dataclass(frozen=True)
class Note:
    """One thing that a reader noticed."""

    topic: Topic
    text: str
    """The same words for every file, so that equal notes can be grouped."""
    subject: str = ""
    """The file, recording or patient that it is about."""
    items: tuple[str, ...] = ()
    """The details that differ between files, such as labels, columns or channels."""

    def __str__(self) -> str:
        return ": ".join(filter(None, (self.subject, self.text, ", ".join(self.items))))


@dataclass(frozen=True)
class NoteGroup:
    """All the notes that have the same text."""

    topic: Topic
    text: str
    subjects: tuple[str, ...]
    items: tuple[str, ...]

    def __str__(self) -> str:
        return ": ".join(filter(None, (listed(self.subjects), self.text, listed(self.items, 18))))


class Notes(list[Note]):
    """The notes of one reading. Unless it is `strict`, a refusal becomes a note too."""

    def __init__(self, *, strict: bool = False) -> None:
        super().__init__()
        self.strict = strict

    def add(
        self, topic: Topic, text: str, subjects: str | Iterable[str] = "", items: Iterable[str] = ()
    ) -> None:
        """Add a note for each of `subjects`. An empty list of subjects adds nothing."""
        details = tuple(items)
        if isinstance(subjects, str):
            subjects = [subjects]
        for subject in subjects:
            self.append(Note(topic, text, subject, details))

    def refuse(self, where: str, problem: str, advice: str, topic: Topic = Topic.LABELS) -> None:
        """Refuse what could hide a seizure or leak the answer. `advice` names the key for it."""
        if self.strict:
            raise IctusError(f"{where}: {problem}. {advice}")
        self.add(topic, problem, short_name(where))


def grouped(notes: Iterable[Note]) -> list[NoteGroup]:
    """Merge the notes that have the same text, and sort them by topic."""
    by_text: dict[tuple[Topic, str], list[Note]] = {}
    for note in notes:
        by_text.setdefault((note.topic, note.text), []).append(note)
    groups = [
        NoteGroup(
            topic,
            text,
            tuple(dict.fromkeys(note.subject for note in equal if note.subject)),
            tuple(dict.fromkeys(item for note in equal for item in note.items)),
        )
        for (topic, text), equal in by_text.items()
    ]
    return sorted(groups, key=lambda group: list(Topic).index(group.topic))


def short_name(where: str) -> str:
    """Remove the folders from a place such as `/data/labels.csv, line 3`."""
    return where.rpartition("/")[2]


def listed(names: Collection[str], most: int = 6) -> str:
    """Join names for a message, and cut the list short if there are many."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(list(names)[:most]) + more
