"""Whether a label's text means a seizure, and whether it marks its onset or its end."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache
from itertools import pairwise, takewhile
from typing import Literal

from ictus.base.errors import IctusError
from ictus.data.labels.text import vocabulary as known
from ictus.data.labels.text.vocabulary import fold
from ictus.data.settings import SEIZURE_WORDS, LabelSettings

Edge = Literal["start", "end"] | None
Words = tuple[str, ...]

_LONGEST = 300
_WORD = re.compile(r"[^\W\d_]+|[0-9]+|\?")
_CLAUSE_END = re.compile(r"[,;:()\[\]/|=]|\. | - |\b(?:with|but|mit|avec|con)\b")
_SIGNED = re.compile(r"(?P<start>\w+ ?\+|<\w+>)|\w+ ?-|</\w+>")
_BEFORE = known.PREFIXES | known.STARTS | known.ENDS | {"no", "pseudo"}
_AFTER = known.SUFFIXES | known.STARTS | known.ENDS | known.VAGUE_TYPES | {"on", "off"}
_GLUED = re.compile(
    "({})?({})s?({})?".format(*("|".join(sorted(w)) for w in (_BEFORE, known.SEIZURE, _AFTER)))
)
_DESCRIBING = known.TYPES | known.VAGUE_TYPES | known.FILLERS | known.STARTS | known.ENDS


class Sense(Enum):
    SEIZURE = auto()
    TYPE = auto()
    """A kind of seizure without the word, as `tonic-clonic`."""
    VAGUE = auto()
    """Such a kind only in a column of kinds, as `focal`."""
    DOUBTFUL = auto()
    DENIED = auto()
    """It says that this is no seizure, or no epileptic one."""
    OTHER = auto()
    BACKGROUND = auto()
    UNKNOWN = auto()


@dataclass(frozen=True)
class Meaning:
    sense: Sense
    edge: Edge = None
    bare: bool = False
    """Whether it says this and no more, as a label does and a sentence does not."""
    words: Words = ()


class LabelParser:
    """The built-in vocabulary, or the words that a corpus's settings put in its place."""

    def __init__(self, settings: LabelSettings | None = None) -> None:
        settings = settings or LabelSettings()
        self.doubtful = settings.doubtful
        self.built_in = set(SEIZURE_WORDS) <= set(settings.seizure_words)
        own = set(settings.seizure_words).difference(SEIZURE_WORDS if self.built_in else ())
        self._own, self._others = _phrases(sorted(own)), _phrases(settings.other_words)
        self._starts, self._ends = _phrases(settings.start_words), _phrases(settings.end_words)
        self.meaning = lru_cache(maxsize=4096)(self._meaning)

    def counts_doubtful(self, where: str, text: str) -> bool:
        if self.doubtful == "error":
            raise IctusError(
                f"{where}: {text[:60]!r} may or may not be a seizure. Settle all such labels "
                "with dataset.doubtful=count or dataset.doubtful=ignore."
            )
        return self.doubtful == "count"

    def _meaning(self, text: str) -> Meaning:
        folded = re.sub(r"\b(r/o|w/o)\b", " without ", fold(text[:_LONGEST]))
        for phrase, english in known.UNSPACED.items():
            folded = folded.replace(phrase, f" {english} ")
        clauses = [words for part in _CLAUSE_END.split(folded) if (words := _words(part))]
        whole = tuple(word for clause in clauses for word in clause)
        words = tuple(word for word in whole if not word.isdigit())
        edge = self._edge(folded, clauses, words)
        if any(_places(phrase, _words(folded)) for phrase in self._others):
            return Meaning(Sense.DENIED, None, True, words)
        if _words(folded) in self._own:
            return Meaning(Sense.SEIZURE, edge, True, words)
        sense = self._of_seizures(clauses, whole, machine=text.lstrip().startswith("@"))
        extra = set(words) - _DESCRIBING - known.SEIZURE - known.LAST_ENDS - known.LAST_STARTS
        extra = extra.difference(*self._starts, *self._ends)
        if sense is Sense.DENIED:
            extra -= known.NEGATORS | known.PREFIXES | known.SUFFIXES | known.NOT_EPILEPTIC
        elif sense is None:
            sense = (
                _without_the_word(clauses, set(words), not extra) if self.built_in else Sense.OTHER
            )
            extra -= (
                known.OTHER | known.BACKGROUND
                if sense in (Sense.OTHER, Sense.BACKGROUND) and not edge
                else set()
            )
        return Meaning(sense, edge, not extra, words)

    def _edge(self, folded: str, clauses: list[Words], words: Words) -> Edge:
        if any(_places(phrase, _words(folded)) for phrase in self._ends):
            return "end"
        if any(_places(phrase, _words(folded)) for phrase in self._starts):
            return "start"
        if len(words) == 1 and (sign := _SIGNED.fullmatch(folded.strip())):
            return "start" if sign["start"] else "end"
        # In `seizure ends, slowing begins`, the clause that names the seizure counts.
        naming = next((own for own in clauses if known.SEIZURE.intersection(own)), ())
        return _edge(tuple(word for word in naming if not word.isdigit())) or _edge(words)

    def _of_seizures(self, clauses: list[Words], whole: Words, *, machine: bool) -> Sense | None:
        """What the text says of seizures, if it names them at all."""
        pairs = list(pairwise(whole))
        stated = [word for before, word in pairwise(("", *whole)) if before != "not"]
        if known.NOT_EPILEPTIC.difference(*self._own).intersection(stated) or any(
            (a in ("non", "not", "no", "nicht", "nao") and b.startswith(("epilep", "epilet")))
            or (a == "false" and b in ("positive", "alarm", "detection"))
            for a, b in pairs
        ):
            return Sense.DENIED
        senses = []
        passed = 0
        for clause in clauses:
            spans = [(at, at + len(own)) for own in self._own for at in _places(own, clause)]
            spans += [
                (i, i + 1) for i, w in enumerate(clause) if self.built_in and w in known.SEIZURE
            ]
            for low, high in spans:
                rest = set(whole[passed + high :]) - known.ANSWER_FILLERS
                if _denied(clause[:low], clause[high:]) or (rest and rest <= known.ANSWERS_NO):
                    senses.append(Sense.DENIED)
                elif (
                    machine
                    or known.MACHINES.intersection(whole[: passed + low])
                    or _bookkeeping(clause[:low], clause[high:])
                ):
                    senses.append(Sense.OTHER)
                else:
                    alone = [c[0] for c in clauses if len(c) == 1]
                    doubts = (known.DOUBTS | {"?"}).intersection(
                        (*clause[:low], *clause[high:], *alone)
                    )
                    doubted = doubts or ("not", "confirmed") in pairs
                    senses.append(Sense.DOUBTFUL if doubted else Sense.SEIZURE)
            passed += len(clause)
        return min(senses, key=lambda sense: sense.value, default=None)


def _words(folded: str) -> Words:
    """Its words, with `postictal`, `szonset` and `Anfallsende` taken apart."""
    words: list[str] = []
    for word in _WORD.findall(folded):
        glued = None if word in known.SEIZURE else _GLUED.fullmatch(word)
        words += filter(None, glued.groups()) if glued else [word]
    return tuple(words)


def _phrases(texts: Sequence[str]) -> list[Words]:
    return [words for text in texts if (words := _words(fold(text)))]


def _places(phrase: Words, words: Words) -> list[int]:
    return [at for at in range(len(words)) if words[at : at + len(phrase)] == phrase]


def _edge(words: Words) -> Edge:
    starts = known.STARTS.intersection(words) or known.LAST_STARTS.intersection(words[-1:])
    ends = known.ENDS.intersection(words) or known.LAST_ENDS.intersection(words[-1:])
    ends = ends or known.FIRST_ENDS.intersection(words[:1])
    if ends and any(a in known.VAGUE_TYPES and b == "onset" for a, b in pairwise(words)):
        return "end"  # of a focal onset seizure
    return None if bool(starts) == bool(ends) else "start" if starts else "end"


def _denied(before: Words, after: Sequence[str]) -> bool:
    """`non` denies the next word alone, so a non-convulsive seizure is one."""
    harmless = {
        i
        for i, (word, following) in enumerate(pairwise(before))
        if (word == "no" and following.isdigit())
        or (word == "nicht" and following.startswith(("konvuls", "motor")))
    }
    return bool(
        known.NEGATORS.intersection(w for i, w in enumerate(before) if i not in harmless)
        or known.PREFIXES.intersection(before[-1:])
        or known.SUFFIXES.intersection(after[:1])
        or before[-2:] in (("absence", "of"), ("free", "of"), ("absence", "de"), ("libre", "de"))
    )


def _bookkeeping(before: Words, after: Words) -> bool:
    end = next((i for i, word in enumerate(after) if word in known.PREPOSITIONS), len(after))
    return not known.BOOKKEEPING.isdisjoint((*before, *after[:end]))


def _without_the_word(clauses: list[Words], words: set[str], bare: bool) -> Sense:
    if words & known.OTHER:
        # `Focal, from sleep` is a kind of seizure, and `focal slowing` is none.
        head = set(takewhile(lambda word: word not in known.PREPOSITIONS, clauses[0]))
        kind = head & (known.TYPES | known.VAGUE_TYPES) and not head & known.OTHER
        return Sense.VAGUE if kind and not words & known.FINDINGS else Sense.OTHER
    if words & (known.TYPES | known.VAGUE_TYPES):
        return Sense.TYPE if bare and words & known.TYPES else Sense.VAGUE
    return (
        Sense.BACKGROUND
        if words & known.BACKGROUND and words <= known.BACKGROUND | {"eeg", "activity"}
        else Sense.UNKNOWN
    )
