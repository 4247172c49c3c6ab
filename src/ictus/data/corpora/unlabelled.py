"""Read a corpus for its signal alone, as `pretrain.data` does."""

import re
from dataclasses import replace
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.data.corpora.arrays import reader as npz
from ictus.data.corpora.layouts import bids
from ictus.data.corpora.loading import load_corpus
from ictus.data.folders import find_files
from ictus.data.recording import Corpus
from ictus.data.settings import DatasetSettings

_BONN_FILE = re.compile(r"[ZONFS](\d{3}\.txt|\.zip)", re.IGNORECASE)
_CHBMIT_FILE = re.compile(r"chb\d\d-summary\.txt", re.IGNORECASE)


def settings_for(path: Path, annotations: str | list[str] | None) -> DatasetSettings:
    """Recognise the layout at `path`. A table called like `annotations` may name its patients."""
    if path.suffix.lower() == ".npz" and not path.is_dir():
        return DatasetSettings(name="arrays", root=str(path))
    if not path.is_dir():
        problem = "is a file" if path.exists() else "does not exist"
        raise IctusError(f"{path} {problem}. Name a folder of recordings, or an .npz file.")
    if any(_BONN_FILE.fullmatch(file.name) for file in find_files(path, (".txt", ".zip"))):
        return DatasetSettings(name="bonn", root=str(path))
    if any(_CHBMIT_FILE.fullmatch(file.name) for file in find_files(path, ("-summary.txt",))):
        return DatasetSettings(name="chbmit", root=str(path))
    if bids.is_tree(path):
        return DatasetSettings(name="bids", root=str(path), doubtful="ignore")
    first = annotations[0] if isinstance(annotations, list) else annotations
    table = path / Path(first or "").name
    named = str(table) if table.is_file() else None
    return DatasetSettings(name="folder", root=str(path), annotations=named, doubtful="ignore")


def load_unlabelled(settings: DatasetSettings) -> Corpus:
    """Load a corpus that need not have labels."""
    if settings.name == "arrays":
        return npz.load(settings, labelled=False)
    corpus = load_corpus(settings)
    # A pool names unknown people after their part.
    known = (replace(r, patient=None) if r.patient == r.corpus else r for r in corpus.recordings)
    return replace(corpus, recordings=tuple(known))
