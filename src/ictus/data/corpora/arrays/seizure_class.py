"""Decide which class of a corpus of ready-made windows is the seizure."""

from collections.abc import Sequence

from ictus.base.errors import IctusError
from ictus.data.labels.text.meaning import LabelParser, Sense
from ictus.data.notes import Notes, Topic, listed
from ictus.data.settings import LAST_CLASS, DatasetSettings

_PLAIN_PAIRS = (("0", "1"), ("-1", "1"))


def seizure_class(classes: Sequence[str], settings: DatasetSettings, notes: Notes) -> int:
    """Return the index of the seizure class, by `dataset.positive` or by the classes' names."""
    named = settings.positive
    if named is not None and (named != LAST_CLASS or named in classes):
        found = [i for i, name in enumerate(classes) if name == named]
        if found := found or [i for i, c in enumerate(classes) if c.casefold() == named.casefold()]:
            return found[0]
        raise IctusError(
            f"dataset.positive: there is no class {named}. Choose from {listed(classes, 30)}."
        )
    parser = LabelParser(settings)
    meanings = [parser.meaning(name) for name in classes]
    found = [i for i, meaning in enumerate(meanings) if meaning.sense is Sense.SEIZURE]
    found = found or [i for i, meaning in enumerate(meanings) if meaning.words == ("pre", "ictal")]
    if named == LAST_CLASS:
        return found[0] if found else len(classes) - 1
    if not found and len(classes) == 2:
        none = (Sense.BACKGROUND, Sense.DENIED, Sense.OTHER)
        found = [i for i, meaning in enumerate(meanings) if meaning.sense not in none][-1:]
        if found and tuple(classes) not in _PLAIN_PAIRS:
            text = f"class {classes[found[0]]} is taken for the seizure; see dataset.positive"
            notes.add(Topic.LABELS, text)
    if len(found) != 1:
        raise IctusError(
            f"{settings.root} has the classes {listed(classes, 12)}, and does not say which is the "
            "seizure class. Name it in dataset.positive."
        )
    return found[0]
