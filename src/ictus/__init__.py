"""Sweep, track and resume seizure-detection experiments on EEG."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ictus.api.comparison import compare
    from ictus.api.data import Data, DataFold, DataSubset, load_data
    from ictus.api.functions import load_detector, resume, sweep, train
    from ictus.api.results import Results, load_results
    from ictus.base.errors import IctusError
    from ictus.detector.detection import Detection
    from ictus.detector.detector import Detector
    from ictus.detector.stream import Alarm, Stream
    from ictus.models.networks.info import NetworkInfo
    from ictus.models.objectives.autoencoder import DenoisingAutoencoder
    from ictus.models.objectives.classifier import Classifier
    from ictus.models.objectives.contrastive import Contrastive
    from ictus.models.objectives.rbm import RBM

__all__ = [
    "RBM",
    "Alarm",
    "Classifier",
    "Contrastive",
    "Data",
    "DataFold",
    "DataSubset",
    "DenoisingAutoencoder",
    "Detection",
    "Detector",
    "IctusError",
    "NetworkInfo",
    "Results",
    "Stream",
    "compare",
    "load_data",
    "load_detector",
    "load_results",
    "resume",
    "sweep",
    "train",
]

_HOMES = {
    "Classifier": "models.objectives.classifier",
    "Contrastive": "models.objectives.contrastive",
    "DenoisingAutoencoder": "models.objectives.autoencoder",
    "RBM": "models.objectives.rbm",
    "Alarm": "detector.stream",
    "Data": "api.data",
    "DataFold": "api.data",
    "DataSubset": "api.data",
    "Detection": "detector.detection",
    "Detector": "detector.detector",
    "IctusError": "base.errors",
    "NetworkInfo": "models.networks.info",
    "Results": "api.results",
    "Stream": "detector.stream",
    "compare": "api.comparison",
    "load_data": "api.data",
    "load_results": "api.results",
}


def __dir__() -> list[str]:
    """List the public names, so that they complete in Jupyter before they are imported."""
    return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})


def __getattr__(name: str) -> Any:
    """Import on first use, so that `ictus --help` does not wait for torch."""
    if name not in __all__:
        raise AttributeError(f"module 'ictus' has no attribute {name!r}")
    if name != "IctusError":
        import_module("ictus.base.errors").require_posix()
    return getattr(import_module(f"ictus.{_HOMES.get(name, 'api.functions')}"), name)
