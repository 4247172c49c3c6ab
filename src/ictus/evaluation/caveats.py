"""When event scores say less than they seem to."""

from collections.abc import Mapping

LEAST_BACKGROUND_MIN = 30
_TOLERATED_MIN = 1.5  # around each seizure, where SzCORE counts no alarm as false


def event_caveats(metrics: Mapping[str, float], constant: Mapping[str, float]) -> dict[str, str]:
    """A word and a sentence for each, on the test figures or else on the validation ones."""
    side = "test" if any(name.startswith("test/") for name in metrics) else "val"
    found = {}
    if f"{side}/seizure_free_hours" in metrics:
        calm_min = 60 * metrics[f"{side}/seizure_free_hours"]
        calm_min = max(0.0, calm_min - _TOLERATED_MIN * metrics[f"{side}/seizures"])
        if calm_min < LEAST_BACKGROUND_MIN:
            found["little-background"] = (
                f"There is too little seizure-free time for event scores to mean much: false "
                f"alarms could be counted in about {calm_min:.0f} min, and it takes "
                f"{LEAST_BACKGROUND_MIN} at the least."
            )
    for name in (f"{side}/pooled_event_f1", f"{side}/event_f1"):
        if name in metrics and name in constant and constant[name] >= metrics[name]:
            found["constant-as-good"] = (
                f"A constant answer does as well by {name.partition('/')[2]} "
                f"({constant[name]:.2f} against {metrics[name]:.2f}), so that score shows no skill."
            )
            break
    return found
