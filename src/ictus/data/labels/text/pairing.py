"""Find the seizures in a log of timed texts, such as a file's annotations."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from ictus.base.errors import IctusError
from ictus.data.labels.marks import OVERRUN_S, Coverage, Mark
from ictus.data.labels.text.meaning import LabelParser, Meaning, Sense
from ictus.data.labels.text.vocabulary import CLINICAL_EDGES, OTHER_SUBJECTS
from ictus.data.settings import SEIZURE_WORDS
from ictus.data.signals.source import Annotation

_SAME_SEIZURE_S = 60
"""How far apart one seizure's clinical and electrographic onsets, or ends, may be marked."""


@dataclass(frozen=True, eq=False)
class LogEntry:
    """One timed text, with its meaning and its place for messages."""

    onset_s: float
    duration_s: float
    text: str
    where: str
    meaning: Meaning


def seizures_in(
    annotations: Iterable[Annotation], file: str, parser: LabelParser, end_s: float = math.inf
) -> tuple[list[Mark], set[str]]:
    """Return the seizures among a file's annotations, and the texts of those that are none."""
    entries = [
        LogEntry(
            at_s,
            for_s,
            text,
            f"{file}, annotation {text[:60]!r} at {at_s:g} s",
            parser.meaning(text),
        )
        for at_s, for_s, text in annotations
    ]
    return pair_entries(entries, parser, end_s)


def unusual_texts(annotations: Iterable[Annotation], parser: LabelParser) -> set[str]:
    """Return the texts that count as seizures although they hold unknown words."""
    meanings = ((text, for_s, parser.meaning(text)) for _, for_s, text in annotations)
    return {
        text[:40]
        for text, for_s, meaning in meanings
        if meaning.sense is Sense.SEIZURE and not meaning.bare and (for_s or meaning.edge)
    }


def pair_entries(
    log: Sequence[LogEntry], parser: LabelParser, end_s: float = math.inf
) -> tuple[list[Mark], set[str]]:
    """Return the seizures in a log, and the texts that did not count.

    A seizure is one entry with a duration, or an onset and a later end. `end_s` is the end of the
    recording.
    """
    log = sorted(log, key=lambda entry: (entry.onset_s, entry.meaning.edge != "end"))
    entries = _relevant(log, parser)
    marks: list[Mark] = []
    inferred: list[tuple[LogEntry, float]] = []
    begun: LogEntry | None = None
    last: LogEntry | None = None
    for entry in entries:
        since_s = entry.onset_s - marks[-1].end_s if marks else math.inf
        if entry.meaning.edge == "end":
            if begun:
                marks.append(Mark(begun.onset_s, entry.onset_s, begun.where))
                if not begun.meaning.edge:
                    inferred.append((begun, entry.onset_s))
            elif since_s <= OVERRUN_S:
                pass
            elif last and _ends_later(last, entry, since_s):
                marks[-1] = replace(marks[-1], end_s=entry.onset_s)
            elif entry.duration_s > OVERRUN_S and not entry.meaning.bare:
                marks.append(Mark(entry.onset_s, entry.onset_s + entry.duration_s, entry.where))
            elif entry.meaning.sense is Sense.SEIZURE:
                raise _unpaired(entry.where, "ends a seizure that has no onset")
            begun, last = None, entry
        elif entry.duration_s:
            marks.append(Mark(entry.onset_s, entry.onset_s + entry.duration_s, entry.where))
            begun = None if begun and entry.onset_s - begun.onset_s <= OVERRUN_S else begun
            last = entry
        elif begun and parser.strict and _is_sentence(begun) and entry.meaning.edge == "start":
            if not _is_remark(begun, entry):
                marks += _without_end(begun, parser, end_s)
            begun = entry
        elif begun and not _is_remark(begun, entry):
            marks += _without_end(begun, parser, end_s)
            begun = entry
        elif not begun and (since_s > 0 or (since_s == 0 and entry.meaning.edge)):
            begun = entry
    if begun:
        marks += _without_end(begun, parser, end_s)
    if parser.strict and parser.built_in:
        _refuse_unexplained_edges(log, set(entries), marks, inferred)
    counted = {entry.text for entry in entries}
    return marks, {entry.text[:40] for entry in log if entry.text not in counted}


def _without_end(begun: LogEntry, parser: LabelParser, end_s: float) -> list[Mark]:
    """Give a seizure that never ends the duration that the user assumes, or refuse it."""
    if begun.meaning.sense is not Sense.SEIZURE:
        return []
    if parser.assumed_duration_s is None:
        raise _unpaired(
            begun.where,
            "has neither a duration nor a later 'seizure end'",
            "give such seizures a length with dataset.assumed_duration_s, ",
        )
    return [Mark(begun.onset_s, min(end_s, begun.onset_s + parser.assumed_duration_s), begun.where)]


def _relevant(log: Sequence[LogEntry], parser: LabelParser) -> list[LogEntry]:
    """Select the entries of a sorted log that begin, end or span a seizure."""
    entries: list[LogEntry] = []
    named_points = any(e.meaning.sense is Sense.SEIZURE and not e.duration_s for e in log)
    named_end_follows = _named_end_follows(log, parser)
    waiting = False
    for entry in log:
        meaning = entry.meaning
        match meaning.sense:
            case Sense.SEIZURE:
                counts = True
            case Sense.TYPE:  # beside a seizure's own onset and end, these mark its phases
                counts = bool(entry.duration_s or (meaning.edge and not named_points))
            case Sense.DOUBTFUL:
                timed = bool(entry.duration_s or meaning.edge)
                counts = timed and parser.counts_doubtful(entry.where, entry.text)
            case Sense.DENIED:
                counts = False
            case _:  # a plain `End` or `EEG offset` closes a seizure that nothing else does
                closes = meaning.anonymous if parser.strict else meaning.bare
                # The end of the discharge counts even after the end of the clinical signs.
                is_open = waiting or (parser.strict and _ends_discharge(entry, entries))
                counts = closes and is_open and meaning.edge == "end"
                counts = counts and entry not in named_end_follows
        if counts:
            entries.append(entry)
            waiting = meaning.edge != "end" and not entry.duration_s
    return entries


def _named_end_follows(log: Sequence[LogEntry], parser: LabelParser) -> set[LogEntry]:
    """Select the entries after which the next edge of a seizure is an end that names it."""
    named = [e for e in log if e.meaning.sense is Sense.SEIZURE and e.meaning.edge]
    if not parser.strict:
        return set(log) if any(entry.meaning.edge == "end" for entry in named) else set()
    selected, edge = set(), None
    for entry in reversed(log):
        if edge == "end":
            selected.add(entry)
        if entry.meaning.sense is Sense.SEIZURE:
            edge = entry.meaning.edge or (None if entry.duration_s else edge)
    return selected


def _ends_discharge(entry: LogEntry, earlier: Sequence[LogEntry]) -> bool:
    if not earlier or "electrographic" not in entry.meaning.words:
        return False
    after_s = entry.onset_s - earlier[-1].onset_s
    return earlier[-1].meaning.edge == "end" and after_s <= _SAME_SEIZURE_S


def _is_sentence(entry: LogEntry) -> bool:
    return not entry.meaning.edge and entry.meaning.unknown_words >= 2


def _refuse_unexplained_edges(
    log: Sequence[LogEntry],
    used: set[LogEntry],
    marks: Sequence[Mark],
    inferred: Sequence[tuple[LogEntry, float]],
) -> None:
    """Refuse an onset or an end that names nothing, unless a known seizure explains it.

    `inferred` holds the entries that were taken for onsets without saying so, each with its end.
    """
    seizures = Coverage(marks)
    edges = [entry for entry in log if entry.meaning.edge and entry not in used]
    for before, entry, after in zip([None, *edges], edges, [*edges[1:], None], strict=False):
        if not entry.meaning.anonymous:
            continue
        at_s, clinical = entry.onset_s, CLINICAL_EDGES.intersection(entry.meaning.words)
        if entry.meaning.edge == "end":
            opened = before and before.meaning.edge == "start" and before.meaning
            explained = opened and (opened.anonymous or OTHER_SUBJECTS.intersection(opened.words))
            if clinical and not explained and not seizures.touches(at_s - _SAME_SEIZURE_S, at_s):
                raise _unexplained(before if opened else None, entry)
            continue
        end = after if after and after.meaning.anonymous and after.meaning.edge == "end" else None
        closed_clinically = end and CLINICAL_EDGES.intersection(end.meaning.words)
        if not (clinical or closed_clinically) and at_s <= OVERRUN_S:
            continue  # the start of the recording
        if any(_contradicts(entry, begun, end_s) for begun, end_s in inferred):
            raise _unexplained(entry, None)
        until_s = end.onset_s if end else at_s + (entry.duration_s or _SAME_SEIZURE_S)
        if (clinical or end) and not seizures.touches(at_s, until_s):
            raise _unexplained(entry, end)


def _contradicts(start: LogEntry, begun: LogEntry, end_s: float) -> bool:
    """Return whether `start` may be the true onset of the seizure that `begun` was taken for."""
    if OVERRUN_S < begun.onset_s - start.onset_s <= _SAME_SEIZURE_S:
        return True
    return _is_sentence(begun) and begun.onset_s + OVERRUN_S < start.onset_s < end_s


def _unexplained(start: LogEntry | None, end: LogEntry | None) -> IctusError:
    entries = [entry for entry in (start, end) if entry]
    phrases = [" ".join(re.findall(r"[^\W_]+", entry.text[:60])).lower() for entry in entries]
    counted = ",".join([*SEIZURE_WORDS, phrases[0] if start else "THE WORDS OF ITS ONSET"])
    return IctusError(
        f"{entries[0].where}: {entries[0].text[:60]!r} does not say what "
        f"{'begins' if start else 'ends'}, so it may or may not mark a seizure. If it does, set "
        f"'dataset.seizure_words=[{counted}]'. If not, set "
        f"'dataset.other_words=[{','.join(phrases)}]'. A table at dataset.annotations can also "
        "list this recording's seizures."
    )


def _is_remark(begun: LogEntry, entry: LogEntry) -> bool:
    """Return whether `entry` is about the seizure that has begun, and not the onset of another."""
    if entry.meaning.words == begun.meaning.words:
        return entry.onset_s - begun.onset_s <= OVERRUN_S
    is_onset = entry.meaning.edge == "start" or (entry.meaning.bare and not begun.meaning.edge)
    return not is_onset or entry.onset_s - begun.onset_s <= _SAME_SEIZURE_S


def _ends_later(last: LogEntry, end: LogEntry, since_s: float) -> bool:
    """Return whether `end` is a later end of the last seizure.

    An onset's marker may have a width of its own, and a seizure may have two ends.
    """
    if last.meaning.edge == "start":
        return True
    twice = last.meaning.edge == "end" and last.meaning.words != end.meaning.words
    return twice and since_s <= _SAME_SEIZURE_S


def _unpaired(where: str, cause: str, further_fix: str = "") -> IctusError:
    return IctusError(
        f"{where} {cause}. Mend it, name its words in dataset.other_words, dataset.start_words or "
        f"dataset.end_words, {further_fix}or list the seizures in a table at dataset.annotations."
    )
