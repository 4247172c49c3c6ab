"""Tell the user when a launch goes on with labels that its files no longer give."""

from pathlib import Path

from ictus.base.errors import IctusError
from ictus.base.messages import warn
from ictus.config.plan import Plan
from ictus.data.settings import DatasetSettings
from ictus.trial.data.preparation import DataPreparer
from ictus.trial.data.stored_labels import describe_difference, were_edited

_PLACES = {"root", "annotations"}


def report_changed_labels(
    stored: Plan, plan: Plan, preparer: DataPreparer, *, resuming: bool
) -> None:
    """Warn if today's reading differs from the launch's.

    `ictus resume` always goes on. Repeating `train` or `sweep` after an edit of the labels asks
    for the edited ones, which this launch cannot give, so that is refused.
    """
    pairs = {
        (before.typed().dataset.model_dump_json(), now.typed().dataset.model_dump_json()): None
        for before, now in zip(stored.points, plan.points, strict=True)
    }
    for texts in pairs:
        before, now = map(DatasetSettings.model_validate_json, texts)
        corpus, today = preparer.corpus(now), preparer.todays_corpus(now)
        change, edited = describe_difference(corpus, today), False
        if change and corpus.resolved:
            root = Path(preparer.located(now).root or "")
            other_keys = before.model_dump(exclude=_PLACES) != now.model_dump(exclude=_PLACES)
            edited = other_keys or were_edited(corpus.resolved, root, today)
        elif (
            not now.strict and now.root and not now.target and "dataset.strict" not in stored.chosen
        ):
            # A launch from before readers accounted for everything keeps the older rules.
            change = describe_difference(
                corpus, preparer.todays_corpus(now.model_copy(update={"strict": True}))
            )
        if edited and not resuming:
            raise IctusError(
                f"The data at dataset.root={now.root} has changed since launch {stored.name} "
                f"began: {change}. Use a new name to train on it as it is now, or `ictus resume "
                f"{stored.name}` to go on with the labels that the launch stored."
            )
        if change:
            cause = (
                "Its label files or keys have changed"
                if edited
                else "ictus now reads its labels differently"
            )
            warn(
                f"{stored.name} goes on with the stored labels and patients that it began with. "
                f"{cause}: {change}. Use a new name to train on today's reading."
            )
