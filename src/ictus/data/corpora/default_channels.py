"""Choose the channels of a corpus whose settings name none."""

from collections.abc import Sequence

from ictus.base.errors import IctusError
from ictus.data.channels import DOUBLE_BANANA
from ictus.data.folders import natural_order
from ictus.data.notes import Notes, Topic, listed
from ictus.data.signals.source import Source


def default_channels(files: Sequence[Source], missing: str, notes: Notes) -> Sequence[str]:
    """Return the double banana if the files give it, and otherwise the EEG that they have."""
    first: dict[object, Source] = {}
    kinds = [file for file in files if first.setdefault(file.leads, file) is file]
    whole = [file.montage.gives(DOUBLE_BANANA) for file in kinds]
    if all(whole) or (missing != "error" and any(whole)):
        return DOUBLE_BANANA
    offers = dict.fromkeys(tuple(file.eeg_channels()) for file in kinds)
    if missing == "allow" and all(file.montage.count(DOUBLE_BANANA) >= 2 for file in kinds):
        return DOUBLE_BANANA
    if missing == "allow" and any(offers):
        chosen = sorted({name for offer in offers for name in offer}, key=natural_order)
        which = "all the EEG channels of the recordings"
    else:
        # A referential file can give a bipolar file's channels, but not the other way round.
        shared = ([c for c in offer if all(f.montage.recipe(c) for f in kinds)] for offer in offers)
        chosen, which = max(shared, key=len), "the channels common to all recordings"
    if not chosen:
        shown = [f"{file.path.name} has {listed(file.labels)}" for file in kinds]
        raise IctusError(
            f"dataset.root: the recordings share no EEG channel ({'; '.join(shown[:4])}). Name "
            "some in dataset.channels; dataset.missing_channels=skip leaves out files without "
            "them, and dataset.missing_channels=allow keeps those."
        )
    lacking = {file.leads for file, gives in zip(kinds, whole, strict=True) if not gives}
    short = [file.path.name for file in files if file.leads in lacking]
    notes.add(Topic.SIGNAL, f"the double banana is not there, so {which} are used", short, chosen)
    eeg = {name for offer in offers for name in offer}
    names = (
        (lead.label, f.montage.name(lead.label)) for f in kinds for lead in f.leads if not lead.bad
    )
    if others := dict.fromkeys(label for label, name in names if name and name not in eeg):
        notes.add(Topic.SIGNAL, "not taken for EEG unless dataset.channels names them", "", others)
    return chosen
