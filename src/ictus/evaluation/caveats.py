"""Warn where event metrics say less than they seem to."""

from collections.abc import Mapping

LEAST_BACKGROUND_MIN = 30
_TOLERATED_MIN = 1.5  # around each seizure, where SzCORE counts no alarm as false


def event_caveats(metrics: Mapping[str, float], constant: Mapping[str, float]) -> dict[str, str]:
    """Return each caveat's key and sentence, for the test metrics or else the validation ones."""
    subset = "test" if any(name.startswith("test/") for name in metrics) else "val"
    found = {}
    if f"{subset}/seizure_free_hours" in metrics:
        background_min = 60 * metrics[f"{subset}/seizure_free_hours"]
        background_min = max(0.0, background_min - _TOLERATED_MIN * metrics[f"{subset}/seizures"])
        if background_min < LEAST_BACKGROUND_MIN:
            found["little-background"] = (
                f"There is too little seizure-free time for event scores to mean much: false "
                f"alarms could be counted in about {background_min:.0f} min, and at least "
                f"{LEAST_BACKGROUND_MIN} are needed."
            )
    for name in (f"{subset}/pooled_event_f1", f"{subset}/event_f1"):
        if name in metrics and name in constant and constant[name] >= metrics[name]:
            found["constant-as-good"] = (
                f"A trivial baseline does as well by {name.partition('/')[2]} "
                f"({constant[name]:.2f} against {metrics[name]:.2f}), so that score shows no skill."
            )
            break
    return found
