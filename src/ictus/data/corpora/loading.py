"""Load the corpus that the `dataset` settings describe."""

from dataclasses import replace
from importlib import import_module
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.data.conditioning import filter_problem
from ictus.data.corpora.assembly import assemble
from ictus.data.corpora.catalog import DATASETS
from ictus.data.corpora.entries import Entry, Gathered
from ictus.data.folders import root_of
from ictus.data.identity import join_copies
from ictus.data.labels.marks import Mark
from ictus.data.notes import Notes
from ictus.data.recording import Corpus
from ictus.data.resolved import ResolvedFile, ResolvedLabels
from ictus.data.settings import DatasetSettings
from ictus.data.signals.opening import read_source
from ictus.data.signals.source import Kind, Stretch
from ictus.data.text import unreadable

_TAKE_ANNOTATIONS = {f"layouts.{name}" for name in ("folder", "bids", "chbmit", "pool")}


def load_corpus(settings: DatasetSettings) -> Corpus:
    """Read a corpus's headers and labels, and refuse here whatever is wrong with them."""
    module = DATASETS[settings.name].module
    if settings.annotations and module not in _TAKE_ANNOTATIONS:
        raise IctusError(
            f"dataset={settings.name} brings its own labels. "
            "Remove dataset.annotations, or use dataset=folder."
        )
    reader = import_module(f"ictus.data.corpora.{module}")
    try:
        corpus: Corpus = reader.load(settings)
    except OSError as error:
        raise unreadable(settings.root or settings.name, error) from error
    return _finished(corpus, settings)


def rebuild_corpus(settings: DatasetSettings, resolved: ResolvedLabels) -> Corpus:
    """Read a corpus's signal files, and give them stored labels without reading any label file."""
    root = root_of(settings, "the folder that the launch began with")
    found = Gathered([], Notes(), resolved.channels, partial=resolved.partial, root=root)
    try:
        found.entries = [_stored_entry(root, file, settings) for file in resolved.files]
        corpus = assemble(settings, found)
    except OSError as error:
        raise unreadable(root, error) from error
    return _finished(replace(corpus, resolved=resolved), settings)


def _stored_entry(root: Path, stored: ResolvedFile, settings: DatasetSettings) -> Entry:
    source = read_source(root / stored.path, recover=settings.strict)
    kinds: dict[int, Kind] = dict.fromkeys(stored.depth_leads, "depth")
    kinds |= dict.fromkeys(stored.other_leads, "other")
    leads = tuple(
        replace(lead, bad=index in stored.bad_leads, kind=kinds.get(index, "unstated"))
        for index, lead in enumerate(source.leads)
    )
    stretches = tuple(Stretch(*stretch) for stretch in stored.stretches)
    marks = [Mark(onset_s, end_s, stored.path) for onset_s, end_s in stored.seizures]
    return Entry(
        replace(source, leads=leads, stretches=stretches),
        stored.name,
        stored.patient,
        marks,
        stored.start_s,
        stored.corpus,
        stored.subset,
        stored.only,
    )


def _finished(corpus: Corpus, settings: DatasetSettings) -> Corpus:
    if problem := filter_problem(corpus.rate_hz, settings.bandpass_hz, settings.notch_hz):
        raise IctusError(problem)
    return join_copies(corpus) if settings.copies == "join" else corpus
