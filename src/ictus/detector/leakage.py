"""Record what a model was trained on, and find it again in a test set."""

from dataclasses import dataclass

import numpy as np

from ictus.data.identity import recognised, signature_of
from ictus.data.patient_names import person_key
from ictus.data.recording import Recording
from ictus.detector.spec import TrainingSubjects
from ictus.features.windows import Rows, Windows

_HASH_DIGITS = 12
_PUBLISHED = ("chbmit",)  # layouts of one public corpus, whose names mean one person everywhere
_MOST_NAMED = 10


@dataclass(frozen=True)
class Leakage:
    """The overlap between a model's training data and a test set."""

    overlap: frozenset[str] = frozenset()
    """Test patients whom the model was trained on; recordings, where patients are unknown."""
    namesakes: frozenset[str] = frozenset()
    """Test patients who only have the name of a training patient."""

    def __or__(self, other: "Leakage") -> "Leakage":
        return Leakage(self.overlap | other.overlap, self.namesakes | other.namesakes)

    @property
    def names(self) -> str:
        """The overlap, as a short list for a message."""
        return _first_few(self.overlap)

    @property
    def possible_leak(self) -> str:
        """A warning about the namesakes, or an empty string if there are none."""
        if not self.namesakes:
            return ""
        return (
            f"The model was trained on people who are also called {_first_few(self.namesakes)}, in "
            "other recordings. Are they the same people? If so, these scores are too high."
        )


def training_subjects(windows: Windows, rows: Rows) -> TrainingSubjects:
    """Describe the patients and recordings of these windows, so that they can be recognised."""
    recordings = _recordings(windows, rows)
    patients = {f"{windows.corpus.name}:{r.patient}" for r in recordings if r.patient}
    return TrainingSubjects(
        patients=tuple(sorted(patients)),
        recordings=tuple(sorted({r.content[:_HASH_DIGITS] for r in recordings})),
        signatures=tuple(sorted({signature_of(r) for r in recordings} - {""})),
    )


def find_leakage(seen: TrainingSubjects, windows: Windows, rows: Rows) -> Leakage:
    """Find the patients among these windows whom a model was trained on.

    A patient counts if any of their recordings has the samples of a training recording. A name
    alone counts as proof only in a corpus that is known to be the one trained on.
    """
    corpus, contents = windows.corpus, set(seen.recordings)
    trained_on = {r for r in corpus.recordings if r.content[:_HASH_DIGITS] in contents}
    trained_on.update(recognised(corpus.recordings, seen.signatures))
    known_patients = {r.patient for r in trained_on if r.patient}
    known_corpora = {r.corpus for r in trained_on}
    entries = [entry.partition(":") for entry in seen.patients]
    names = {person_key(name) for _, _, name in entries}
    published = corpus.name in _PUBLISHED and corpus.name in {source for source, _, _ in entries}
    overlap, namesakes = set(), set()
    for recording in _recordings(windows, rows):
        same_name = bool(recording.patient and person_key(recording.patient) in names)
        same_corpus = published or recording.corpus in known_corpora
        same_samples = recording in trained_on or recording.patient in known_patients
        if same_samples or (same_name and same_corpus):
            overlap.add(recording.patient or recording.name)
        elif same_name:
            namesakes.add(str(recording.patient))
    return Leakage(frozenset(overlap), frozenset(namesakes - overlap))


def _first_few(names: frozenset[str]) -> str:
    text = ", ".join(sorted(names)[:_MOST_NAMED])
    return f"{text} and more" if len(names) > _MOST_NAMED else text


def _recordings(windows: Windows, rows: Rows) -> list[Recording]:
    return [windows.corpus.recordings[r] for r in np.unique(windows.recording[rows])]
