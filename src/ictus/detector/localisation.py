"""Name the channels that drove an alarm."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ictus.detector.classifier import WindowClassifier
from ictus.detector.spec import Spec
from ictus.evaluation.decision.vote import seizure_scores
from ictus.features.extract import Present, extract
from ictus.features.interference.steady import remove_steady_rhythms
from ictus.features.kinds.waveform import Values
from ictus.plugins.targets import refusing

Evidence = NDArray[np.floating]
"""How strongly each of a detector's channels says seizure in one window. Absent ones have 0."""

WINDOWS_READ = 5
"""An alarm's channels come from this many of its first flagged windows, before it spreads."""

_SHARE_OF_STRONGEST = 0.6
_MOST_MODELS = 3  # of an ensemble; more would cost time and name the same channels


def channel_evidence(
    spec: Spec, members: Sequence[WindowClassifier], window: Values, present: Present
) -> Evidence:
    """Score each channel of one window alone, with all other channels absent.

    A model that takes any channels gives a seizure probability for each. For any other model, the
    evidence is how far the channel raises the log-odds above those of a window with no channel.
    """
    rate_hz = spec.conditioning.rate_hz
    if spec.features.remove_steady:
        window = window.copy()
        window[present] = remove_steady_rhythms(window[present], rate_hz)
    alone = np.eye(len(present), dtype=bool)[present]
    settings = spec.features.model_copy(update={"remove_steady": False})
    features = extract(
        np.broadcast_to(window, (len(alone), *window.shape)), settings, rate_hz, alone
    )
    compared = not (spec.any_channels or spec.features.quantiles)
    if compared:
        features = np.concatenate([features, np.full_like(features[:1], np.nan)])
    with refusing():
        scores = np.mean([model.scores(features.copy()) for model in members[:_MOST_MODELS]], 0)
    values = np.nan_to_num(seizure_scores(scores, spec.positive)).max(1).astype(np.float64)
    if compared:
        values = values.clip(1e-30, 1 - 1e-7)
        log_odds = np.log(values / (1 - values))
        values = log_odds[:-1] - log_odds[-1]
    evidence = np.zeros(len(present))
    evidence[present] = values
    return evidence


def driving_channels(
    evidence: Sequence[Evidence], channels: Sequence[str], present: Present
) -> tuple[str, ...]:
    """Return the channels whose mean evidence is near the strongest one's, in montage order."""
    mean = np.where(present, np.mean(evidence, 0), -np.inf)
    least = min(mean.max(), _SHARE_OF_STRONGEST * mean.max())
    return tuple(name for name, value in zip(channels, mean, strict=True) if value >= least)
