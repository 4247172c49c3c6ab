"""Decide whether a label's text means a seizure, and whether it marks an onset or an end."""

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
_EDGES = known.STARTS | known.ENDS | known.LAST_STARTS | known.LAST_ENDS
_NAMELESS = (_DESCRIBING | _EDGES | known.DOUBTS | {"?"}) - {"stimulus"}
_CONTACT = re.compile(r"\b(?!n[1-3]\b)[a-z]{1,4}[0-9][-0-9]*")  # N1 to N3 are stages of sleep
_STAGES = ("n1", "n2", "n3")
_INITIALS = re.compile(r"\A\W*[a-z]{2,3} ?: ")


class Sense(Enum):
    """What a label says about seizures."""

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


_UNDECIDED = (Sense.TYPE, Sense.VAGUE, Sense.OTHER, Sense.UNKNOWN)


@dataclass(frozen=True)
class Meaning:
    """The interpretation of one label's text."""

    sense: Sense
    edge: Edge = None
    bare: bool = False
    """Whether it says this and no more, as a label does and a sentence does not."""
    words: Words = ()
    anonymous: bool = False
    """Whether it marks an edge without saying of what, as `onset` and `Z electrographic end` do."""
    unknown_words: int = 0


class LabelParser:
    """The built-in vocabulary, or the words that a corpus's settings put in its place."""

    def __init__(self, settings: LabelSettings | None = None) -> None:
        settings = settings or LabelSettings()
        self.doubtful, self.strict = settings.doubtful, settings.strict
        self.assumed_duration_s = settings.assumed_duration_s
        self.built_in = set(SEIZURE_WORDS) <= set(settings.seizure_words)
        custom = set(settings.seizure_words).difference(SEIZURE_WORDS if self.built_in else ())
        self._custom, self._others = _phrases(sorted(custom)), _phrases(settings.other_words)
        self._starts, self._ends = _phrases(settings.start_words), _phrases(settings.end_words)
        self.meaning = lru_cache(maxsize=4096)(self._meaning)

    def counts_doubtful(self, where: str, text: str) -> bool:
        """Apply `dataset.doubtful` to a label such as `possible seizure`."""
        if self.doubtful == "error":
            raise IctusError(
                f"{where}: {text[:60]!r} may or may not be a seizure. Settle all such labels "
                "with dataset.doubtful=count or dataset.doubtful=ignore."
            )
        return self.doubtful == "count"

    def _meaning(self, text: str) -> Meaning:
        folded = re.sub(r"\b(r/o|w/o)\b", " without ", fold(text[:_LONGEST]))
        untyped = folded.removeprefix("stimulus/")  # BrainVision puts a type before each text
        for phrase, english in known.UNSPACED.items():
            folded = folded.replace(phrase, f" {english} ")
        clauses = [words for part in _CLAUSE_END.split(folded) if (words := _words(part))]
        whole = tuple(word for clause in clauses for word in clause)
        words = tuple(word for word in whole if not word.isdigit())
        edge = self._edge(folded, clauses, words)
        others = self._fitting(self._others, known.SEIZURE.intersection(words))
        if any(_places(phrase, _words(folded)) for phrase in others):
            return Meaning(Sense.DENIED, None, True, words)
        if _words(folded) in self._custom:
            return Meaning(Sense.SEIZURE, edge, True, words)
        custom = self._fitting(self._custom, known.OTHER_SUBJECTS.intersection(_words(untyped)))
        sense = self._of_seizures(clauses, whole, custom, machine=text.lstrip().startswith("@"))
        extra = set(words) - _DESCRIBING - known.SEIZURE - known.LAST_ENDS - known.LAST_STARTS
        extra = extra.difference(*self._starts, *self._ends)
        if sense is Sense.DENIED:
            extra -= known.NEGATORS | known.PREFIXES | known.SUFFIXES | known.NOT_EPILEPTIC
        elif sense is None:
            sense = (
                _without_the_word(clauses, set(words), not extra) if self.built_in else Sense.OTHER
            )
            if sense in (Sense.OTHER, Sense.BACKGROUND) and not edge:
                extra -= known.OTHER | known.BACKGROUND
        anonymous = bool(edge) and sense in _UNDECIDED and _names_nothing(untyped)
        return Meaning(sense, edge, not extra, words, anonymous, len(extra))

    def _fitting(self, phrases: list[Words], subjects: frozenset[str]) -> list[Words]:
        """Leave out a phrase such as `onset` where the text says whose onset it is."""
        if not (self.strict and subjects):
            return phrases
        return [phrase for phrase in phrases if not _EDGES.issuperset(phrase)]

    def _edge(self, folded: str, clauses: list[Words], words: Words) -> Edge:
        if any(_places(phrase, _words(folded)) for phrase in self._ends):
            return "end"
        if any(_places(phrase, _words(folded)) for phrase in self._starts):
            return "start"
        if len(words) == 1 and (sign := _SIGNED.fullmatch(folded.strip())):
            return "start" if sign["start"] else "end"
        # In `seizure ends, slowing begins`, the clause that names the seizure counts.
        naming = next((c for c in clauses if known.SEIZURE.intersection(c)), ())
        return _edge(tuple(word for word in naming if not word.isdigit())) or _edge(words)

    def _of_seizures(
        self, clauses: list[Words], whole: Words, custom: list[Words], *, machine: bool
    ) -> Sense | None:
        """Return what the text says of seizures, if it names them at all."""
        pairs = list(pairwise(whole))
        stated = [word for before, word in pairwise(("", *whole)) if before != "not"]
        if known.NOT_EPILEPTIC.difference(*self._custom).intersection(stated) or any(
            (a in ("non", "not", "no", "nicht", "nao") and b.startswith(("epilep", "epilet")))
            or (a == "false" and b in ("positive", "alarm", "detection"))
            for a, b in pairs
        ):
            return Sense.DENIED
        senses = []
        passed = 0
        for clause in clauses:
            spans = [(at, at + len(phrase)) for phrase in custom for at in _places(phrase, clause)]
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
    """Return its words, with `postictal`, `szonset` and `Anfallsende` taken apart."""
    words: list[str] = []
    for word in _WORD.findall(folded):
        glued = None if word in known.SEIZURE else _GLUED.fullmatch(word)
        words += filter(None, glued.groups()) if glued else [word]
    return tuple(words)


def _names_nothing(folded: str) -> bool:
    """Return whether the text of an edge holds no subject. Initials and contacts are none."""
    if known.OTHER_SUBJECTS.intersection(_words(folded)[:1]):
        return False
    head = re.split(r"[,;(]|\b(?:with|in|at|then)\b", _INITIALS.sub("", folded))[0]
    clinical = known.CLINICAL_EDGES.intersection(_words(head))
    if not clinical and _CONTACT.search(head):
        return False
    words = {word for word in _words(_CONTACT.sub(" ", head)) if not word.isdigit()}
    if not words & _EDGES or words & known.OTHER_SUBJECTS or _CONTACT.sub("", head)[:2] in _STAGES:
        return False
    return "electrographic" in words or all(word in _NAMELESS or len(word) == 1 for word in words)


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
    if bool(starts) == bool(ends):
        return None
    return "start" if starts else "end"


def _denied(before: Words, after: Sequence[str]) -> bool:
    """Return whether the words around a seizure's name deny it.

    `non` denies the next word alone, so a non-convulsive seizure is a seizure.
    """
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
