"""Seizures from a log of timed texts: a file's annotations, or the rows of an event list."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from ictus.base.errors import IctusError
from ictus.data.labels.marks import OVERRUN_S, Mark
from ictus.data.labels.text.meaning import LabelParser, Meaning, Sense
from ictus.data.signals.source import Annotation

_SAME_SEIZURE_S = 60
"""How far apart one seizure's clinical and electrographic onsets, or ends, may be marked."""


@dataclass(frozen=True)
class LogEntry:
    onset_s: float
    duration_s: float
    text: str
    where: str
    meaning: Meaning


def seizures_in(
    annotations: Iterable[Annotation], file: str, parser: LabelParser
) -> tuple[list[Mark], set[str]]:
    """The seizures among a file's annotations, and the texts of those that are none."""
    notes = [
        LogEntry(
            at_s,
            for_s,
            text,
            f"{file}, annotation {text[:60]!r} at {at_s:g} s",
            parser.meaning(text),
        )
        for at_s, for_s, text in annotations
    ]
    return pair_entries(notes, parser)


def unusual_texts(annotations: Iterable[Annotation], parser: LabelParser) -> set[str]:
    """The texts that count as seizures although they hold words that are not known."""
    meanings = ((text, for_s, parser.meaning(text)) for _, for_s, text in annotations)
    return {
        text[:40]
        for text, for_s, meaning in meanings
        if meaning.sense is Sense.SEIZURE and not meaning.bare and (for_s or meaning.edge)
    }


def pair_entries(log: Sequence[LogEntry], parser: LabelParser) -> tuple[list[Mark], set[str]]:
    """A seizure is one note with a duration, or an onset and a later end."""
    notes = _relevant(log, parser)
    counted = {note.text for note in notes}
    marks: list[Mark] = []
    begun: LogEntry | None = None
    last: LogEntry | None = None
    for note in notes:
        since_s = note.onset_s - marks[-1].end_s if marks else float("inf")
        if note.meaning.edge == "end":
            if begun:
                marks.append(Mark(begun.onset_s, note.onset_s, begun.where))
            elif since_s <= OVERRUN_S:
                pass
            elif last and _ends_later(last, note, since_s):
                marks[-1] = replace(marks[-1], end_s=note.onset_s)
            elif note.duration_s > OVERRUN_S and not note.meaning.bare:
                marks.append(Mark(note.onset_s, note.onset_s + note.duration_s, note.where))
            elif note.meaning.sense is Sense.SEIZURE:
                raise _unpaired(note.where, "ends a seizure that has no onset")
            begun, last = None, note
        elif note.duration_s:
            marks.append(Mark(note.onset_s, note.onset_s + note.duration_s, note.where))
            begun = None if begun and note.onset_s - begun.onset_s <= OVERRUN_S else begun
            last = note
        elif begun and not _is_remark(begun, note):
            if begun.meaning.sense is Sense.SEIZURE:
                break
            begun = note
        elif not begun and (since_s > 0 or (since_s == 0 and note.meaning.edge)):
            begun = note
    if begun and begun.meaning.sense is Sense.SEIZURE:
        raise _unpaired(begun.where, "has neither a duration nor a later 'seizure end'")
    return marks, {note.text[:40] for note in log if note.text not in counted}


def _relevant(log: Sequence[LogEntry], parser: LabelParser) -> list[LogEntry]:
    """In order; where one seizure ends as the next begins, the end comes first."""
    notes = []
    named_points = any(n.meaning.sense is Sense.SEIZURE and not n.duration_s for n in log)
    named_ends = any(n.meaning.sense is Sense.SEIZURE and n.meaning.edge == "end" for n in log)
    waiting = False
    for note in sorted(log, key=lambda note: (note.onset_s, note.meaning.edge != "end")):
        meaning = note.meaning
        match meaning.sense:
            case Sense.SEIZURE:
                counts = True
            case Sense.TYPE:  # beside a seizure's own onset and end, these mark its phases
                counts = bool(note.duration_s or (meaning.edge and not named_points))
            case Sense.DOUBTFUL:
                timed = bool(note.duration_s or meaning.edge)
                counts = timed and parser.counts_doubtful(note.where, note.text)
            case Sense.DENIED:
                counts = False
            case _:  # a plain `End` or `EEG offset` closes a seizure that nothing else does
                counts = waiting and not named_ends and meaning.edge == "end" and meaning.bare
        if counts:
            notes.append(note)
            waiting = meaning.edge != "end" and not note.duration_s
    return notes


def _is_remark(begun: LogEntry, note: LogEntry) -> bool:
    """Whether `note` is about the seizure that has begun, and not the onset of another."""
    if note.meaning.words == begun.meaning.words:
        return note.onset_s - begun.onset_s <= OVERRUN_S
    is_onset = note.meaning.edge == "start" or (note.meaning.bare and not begun.meaning.edge)
    return not is_onset or note.onset_s - begun.onset_s <= _SAME_SEIZURE_S


def _ends_later(last: LogEntry, end: LogEntry, since_s: float) -> bool:
    """An onset's marker may have a width of its own, and a seizure may have two ends."""
    if last.meaning.edge == "start":
        return True
    twice = last.meaning.edge == "end" and last.meaning.words != end.meaning.words
    return twice and since_s <= _SAME_SEIZURE_S


def _unpaired(where: str, cause: str) -> IctusError:
    return IctusError(
        f"{where} {cause}. Mend it, name its words in dataset.other_words, dataset.start_words or "
        "dataset.end_words, or list the seizures in a table at dataset.annotations."
    )
