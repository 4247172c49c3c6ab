"""Adapt a config's feature settings to what the corpus and its windows allow."""

from ictus.base.errors import IctusError
from ictus.base.messages import warn_once
from ictus.config.schema import Config
from ictus.data.recording import Corpus
from ictus.features.extract import FeatureSettings
from ictus.features.interference.steady import SHORTEST_WINDOW_S
from ictus.features.kinds.bands import FROM_SEQUENCES
from ictus.features.windows import make_grid


def features_for(config: Config, corpus: Corpus) -> FeatureSettings:
    """Return the features to compute, or refuse those that ready-made bands cannot give."""
    features, dataset = config.features, config.dataset
    if not corpus.bands:
        window_s = make_grid(config.window, corpus).length / corpus.rate_hz
        if features.remove_steady and window_s < SHORTEST_WINDOW_S:
            warn_once(
                f"features.remove_steady is off for windows of {window_s:.3g} s, since seizures "
                f"look steady in windows under {SHORTEST_WINDOW_S:g} s. Raise window.seconds or "
                "add window.context_s to use it."
            )
            return features.model_copy(update={"remove_steady": False})
        return features
    lead = f"{dataset.root} holds bands × sub-windows for each channel, and no signal"
    if features.name not in FROM_SEQUENCES:
        raise IctusError(
            f"{lead} to compute features={features.name} from. "
            "Use features=band_sequence, band_summary or band_power."
        )
    needing_signal = {
        "dataset.bandpass_hz": dataset.bandpass_hz,
        "dataset.notch_hz": dataset.notch_hz,
        "features.past_s": features.past_s,
        "features.remove_steady": features.remove_steady,
        "augment": config.augment.active,
        "pretrain.augment": config.pretrain.augment and config.pretrain.augment.active,
    }
    if keys := [key for key, value in needing_signal.items() if value]:
        raise IctusError(f"{lead} for {keys[0]} to work on. Leave that unset.")
    return FeatureSettings(
        name=features.name, quantiles=features.quantiles, ready_bands=corpus.bands
    )
