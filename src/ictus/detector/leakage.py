"""Which recordings and patients a model has met, so that testing on them is flagged."""

from dataclasses import dataclass

import numpy as np

from ictus.data.patient_names import person_key
from ictus.data.recording import Recording
from ictus.detector.spec import TrainingSubjects
from ictus.features.windows import Rows, Windows

_HASH_DIGITS = 12
_PUBLISHED = ("chbmit",)  # layouts of one public corpus, whose names mean one person everywhere


@dataclass(frozen=True)
class Leakage:
    met: frozenset[str] = frozenset()
    """Patients that the model has met; recordings, where the patients are unknown."""
    namesakes: frozenset[str] = frozenset()
    """Patients who only have the name of one that it has met."""

    def __or__(self, other: "Leakage") -> "Leakage":
        return Leakage(self.met | other.met, self.namesakes | other.namesakes)

    @property
    def names(self) -> str:
        return _some(self.met)

    @property
    def question(self) -> str:
        if not self.namesakes:
            return ""
        return (
            f"The model was trained on people who are also called {_some(self.namesakes)}, in "
            "other recordings. Are they the same people? If so, these figures are too high."
        )


def _some(names: frozenset[str]) -> str:
    return ", ".join(sorted(names)[:10]) + " and more" * (len(names) > 10)


def training_subjects(windows: Windows, rows: Rows) -> TrainingSubjects:
    recordings = _recordings(windows, rows)
    return TrainingSubjects(
        patients=tuple(
            sorted({f"{windows.corpus.name}:{r.patient}" for r in recordings if r.patient})
        ),
        recordings=tuple(sorted({r.content[:_HASH_DIGITS] for r in recordings})),
    )


def find_leakage(seen: TrainingSubjects, windows: Windows, rows: Rows) -> Leakage:
    """A name counts as proof only in a corpus that is known to be the one trained on."""
    contents, corpus = set(seen.recordings), windows.corpus
    people = [entry.partition(":") for entry in seen.patients]
    names = {person_key(name) for _, _, name in people}
    known = {r.corpus for r in corpus.recordings if r.content[:_HASH_DIGITS] in contents}
    published = corpus.name in _PUBLISHED and corpus.name in {source for source, _, _ in people}
    met, namesakes = set(), set()
    for recording in _recordings(windows, rows):
        named = bool(recording.patient and person_key(recording.patient) in names)
        same_corpus = published or recording.corpus in known
        if recording.content[:_HASH_DIGITS] in contents or (named and same_corpus):
            met.add(recording.patient or recording.name)
        elif named:
            namesakes.add(str(recording.patient))
    return Leakage(frozenset(met), frozenset(namesakes - met))


def _recordings(windows: Windows, rows: Rows) -> list[Recording]:
    return [windows.corpus.recordings[r] for r in np.unique(windows.recording[rows])]
