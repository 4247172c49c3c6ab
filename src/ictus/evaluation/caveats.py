"""Warn where scores say less than they seem to."""

from collections.abc import Mapping

SHARED_FOLDS = "One fold's test data is another's validation data"
"""The start of the note on a winner that all folds chose. Launches store it, so it must stay."""
LEAST_BACKGROUND_MIN = 30
_TOLERATED_MIN = 1.5  # around each seizure, where SzCORE counts no alarm as false


def background_caveat(seizure_free_hours: float, seizures: float) -> str:
    """Return a sentence if there is too little time to count false alarms, or else no text."""
    background_min = 60 * seizure_free_hours
    countable_min = max(0.0, background_min - _TOLERATED_MIN * seizures)
    if countable_min >= LEAST_BACKGROUND_MIN:
        return ""
    return (
        "There is too little seizure-free time for event scores to mean much. An alarm close to a "
        f"seizure does not count as false, which leaves about {int(countable_min)} of the "
        f"{background_min:.0f} seizure-free minutes, and at least {LEAST_BACKGROUND_MIN} are "
        "needed."
    )


def event_caveats(metrics: Mapping[str, float], constant: Mapping[str, float]) -> dict[str, str]:
    """Return each caveat's key and sentence, for the test metrics or else the validation ones."""
    subset = "test" if any(name.startswith("test/") for name in metrics) else "val"
    found = {}
    if f"{subset}/seizure_free_hours" in metrics:
        hours, seizures = metrics[f"{subset}/seizure_free_hours"], metrics[f"{subset}/seizures"]
        if sentence := background_caveat(hours, seizures):
            found["little-background"] = sentence
    for name in (f"{subset}/pooled_event_f1", f"{subset}/event_f1"):
        if name in metrics and name in constant and constant[name] >= metrics[name]:
            found["constant-as-good"] = (
                f"A trivial baseline does as well by {name.partition('/')[2]} "
                f"({constant[name]:.2f} against {metrics[name]:.2f}), so that score shows no skill."
            )
            break
    return found
