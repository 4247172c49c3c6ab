"""Seizures from the annotations inside EDF+ and BDF+ files."""

import re
from collections.abc import Sequence

from ictus.base.errors import IctusError
from ictus.data.labels.marks import Mark
from ictus.data.signals.edf_header import EdfFile
from ictus.data.signals.edf_lists import read_annotations

_DENIALS = frozenset({"no", "non", "not", "pre", "post", "inter", "free"})
_ENDINGS = frozenset({"end", "ends", "ended", "offset", "stop", "stops", "off"})


def seizure_marks(file: EdfFile, seizure_words: Sequence[str]) -> tuple[list[Mark], set[str]]:
    """The seizures, and the texts of the annotations that are none.

    A seizure is one annotation with a duration, or an onset and a later end.
    """
    marks: list[Mark] = []
    others: set[str] = set()
    begun: tuple[float, str] | None = None
    phrases = [f" {' '.join(_words(phrase))} " for phrase in seizure_words]
    for onset_s, duration_s, text in read_annotations(file):
        words = _words(text)
        where = f"{file.path}, annotation {text[:60]!r} at {onset_s:g} s"
        denied = _DENIALS.intersection(words).difference(*map(_words, seizure_words))
        if denied or not any(phrase in f" {' '.join(words)} " for phrase in phrases):
            others.add(text[:40])
        elif _ENDINGS.intersection(words):
            if begun:
                marks.append(Mark(begun[0], onset_s, begun[1]))
            elif not marks or onset_s > marks[-1].end_s + 1:
                raise _unpaired(where, "ends a seizure that has no onset")
            begun = None
        elif duration_s:
            marks.append(Mark(onset_s, onset_s + duration_s, where))
        elif begun:
            break
        elif not marks or onset_s > marks[-1].end_s:  # not a mere remark during a seizure
            begun = (onset_s, where)
    if begun:
        raise _unpaired(begun[1], "has neither a duration nor a later 'seizure end'")
    return marks, others


def _unpaired(where: str, cause: str) -> IctusError:
    return IctusError(
        f"{where} {cause}. Mend it, change dataset.seizure_words, or list the seizures in a "
        "table at dataset.annotations."
    )


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())
