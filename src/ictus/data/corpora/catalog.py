"""List the datasets that ictus reads, and the terms of those that it can download."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Origin:
    """Where a public corpus comes from."""

    url: str
    size: str
    terms: str
    citation: str


@dataclass(frozen=True)
class Dataset:
    """One value of `dataset=`, with its reader and its line in `ictus data list`."""

    module: str
    """The module of this package whose `load` reads it."""
    summary: str
    origin: Origin | None = None


DATASETS = {
    "simulated": Dataset(
        "layouts.simulated", "A seeded, simulated multichannel cohort; needs no files"
    ),
    "bonn": Dataset(
        "layouts.bonn",
        "500 single-channel recordings of 23.6 s, in five sets",
        Origin(
            url="https://www.ukbonn.de/site/assets/files/",
            size="3 MB",
            terms="Published by the University Hospital Bonn for research. ictus knows of no "
            "licence to redistribute it, so ask its authors before you pass it on.",
            citation="Andrzejak RG, Lehnertz K, Mormann F, Rieke C, David P, Elger CE (2001). "
            "Physical Review E 64, 061907.",
        ),
    ),
    "chbmit": Dataset(
        "layouts.chbmit",
        "CHB-MIT scalp EEG in PhysioNet's layout, whole or in part",
        Origin(
            url="https://physionet.org/files/chbmit/1.0.0/",
            size="43 GB",
            terms="Open Data Commons Attribution License (ODC-By): credit its authors and "
            "PhysioNet wherever you use it.",
            citation="Shoeb A (2009). Application of Machine Learning to Epileptic Seizure Onset "
            "Detection and Treatment. PhD thesis, MIT. CHB-MIT Scalp EEG Database 1.0.0, "
            "PhysioNet.",
        ),
    ),
    "bids": Dataset("layouts.bids", "An EEG-BIDS tree, such as SzCORE's"),
    "siena": Dataset("layouts.folder", "The Siena Scalp EEG Database, with its lists of seizures"),
    "tusz": Dataset("layouts.folder", "The TUH Seizure Corpus, with its train, dev and eval sets"),
    "seizeit2": Dataset("layouts.bids", "SeizeIT2's behind-the-ear EEG"),
    "folder": Dataset("layouts.folder", "Your EEG files, with annotations, a table or label files"),
    "edf": Dataset("layouts.folder", "Another name for folder"),
    "pool": Dataset("layouts.pool", "Several corpora as one, each in a folder below dataset.root"),
    "arrays": Dataset("arrays.reader", "Your windows and labels in one .npz file or table"),
    "kaggle": Dataset("layouts.kaggle", "The .mat clips of Kaggle's seizure prediction challenge"),
    "custom": Dataset("layouts.custom", "What your own function reads, named by dataset._target_"),
}
