"""Recognise rows that label a recording epoch by epoch, where others list its seizures."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low

from ictus.data.labels.alignment import Span

_ROUNDING_S = 0.0021
"""Times are often written with three decimals."""


def as_epochs(spans: Sequence[Span], duration_s: float) -> list[Span] | None:
    """Stretch each of one recording's spans to the next, or return None if they are no epochs.

    A row may give only its start, or end on its last sample or second, which leaves a small gap.
    """
    onsets = sorted({onset_s for onset_s, _ in spans})
    if len(onsets) < 3:
        return None
    steps = [later - earlier for earlier, later in pairwise(onsets)]
    step_s = median_low(steps)
    tolerance_s = min(_ROUNDING_S, step_s / 3)
    regular = sum(abs(step - step_s) <= tolerance_s for step in steps)
    lengths = [end_s - onset_s for onset_s, end_s in spans if onset_s < onsets[-1]]
    if min(steps) < step_s - tolerance_s or max(lengths) - min(lengths) > _ROUNDING_S:
        return None
    if regular < 2 or step_s - lengths[0] < -tolerance_s:
        return None
    # A wide gap is closed only between bare times that cover the recording like a ruler.
    ruler = regular == len(steps) >= 4 and onsets[-1] - onsets[0] >= duration_s / 2
    if step_s - lengths[0] > 1 + _ROUNDING_S and not (ruler and not lengths[0]):
        return None
    ends = {a: b for a, b in pairwise(onsets) if abs(b - a - step_s) <= tolerance_s}
    shift_s = 0.0
    if ruler and not lengths[0]:
        # Times that count from 1 name each epoch's end, and some scripts give its middle.
        if abs(onsets[0] - step_s) <= tolerance_s and onsets[-1] >= duration_s - tolerance_s:
            shift_s = step_s
        elif abs(2 * onsets[0] - step_s) <= tolerance_s:
            shift_s = step_s / 2
    epochs = []
    for onset_s, end_s in spans:
        last_s = end_s + step_s - lengths[0]
        end_s = ends.get(onset_s, last_s) - shift_s
        inside = onset_s - shift_s < duration_s
        epochs.append((onset_s - shift_s, min(end_s, duration_s) if inside else end_s))
    return epochs
