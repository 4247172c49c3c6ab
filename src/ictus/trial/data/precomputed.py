"""The features that a config asks for, on a corpus that may hold band sequences and no signal."""

from ictus.base.errors import IctusError
from ictus.config.schema import Config
from ictus.data.recording import Corpus
from ictus.features.bands import FROM_SEQUENCES
from ictus.features.extract import FeatureSettings


def features_for(config: Config, corpus: Corpus) -> FeatureSettings:
    features, dataset = config.features, config.dataset
    if not corpus.bands:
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
