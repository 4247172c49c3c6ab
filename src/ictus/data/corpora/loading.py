"""From the `dataset` settings to a checked corpus."""

from importlib import import_module

from ictus.base.errors import IctusError
from ictus.data.conditioning import filter_problem
from ictus.data.corpora.catalog import DATASETS
from ictus.data.identity import join_copies
from ictus.data.recording import Corpus
from ictus.data.settings import DatasetSettings
from ictus.data.text import unreadable


def load_corpus(settings: DatasetSettings) -> Corpus:
    """Read a corpus's headers and labels, and refuse here whatever is wrong with them."""
    if settings.annotations and DATASETS[settings.name].module != "layouts.folder":
        raise IctusError(
            f"dataset={settings.name} brings its own labels. "
            "Remove dataset.annotations, or use dataset=folder."
        )
    reader = import_module(f"ictus.data.corpora.{DATASETS[settings.name].module}")
    try:
        corpus: Corpus = reader.load(settings)
    except OSError as error:
        raise unreadable(settings.root or settings.name, error) from error
    if problem := filter_problem(corpus.rate_hz, settings.bandpass_hz, settings.notch_hz):
        raise IctusError(problem)
    return join_copies(corpus) if settings.copies == "join" else corpus
