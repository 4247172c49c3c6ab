"""Define a split's settings, and its folds of training, validation and test windows."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field, NonNegativeInt

from ictus.features.windows import Rows
from ictus.plugins.settings import Pluggable

Protocol = Literal[
    "by_recording",
    "by_patient",
    "random_windows",
    "leave_one_patient_out",
    "within_patient",
    "leave_one_record_out",
    "time_series",
    "leave_one_corpus_out",
    "given",
    "custom",
]


class SplitSettings(Pluggable):
    """The keys under `split`. With a `_target_`, the keys not listed here go to that splitter."""

    kept = (
        "folds",
        "test",
        "validation",
        "per_patient",
        "seed",
        "labelled",
        "by_class",
        "validate_last",
    )

    name: Protocol
    folds: int = Field(default=1, ge=1, le=1000)
    test: float = Field(default=0.2, gt=0, lt=1)
    validation: float = Field(default=0.25, gt=0, lt=1)
    per_patient: bool = False
    seed: NonNegativeInt = Field(default=0, lt=2**31)
    labelled: float = Field(default=1.0, gt=0, le=1)
    by_class: bool = False
    validate_last: bool = False

    @property
    def leaky(self) -> bool:
        """Whether windows of one recording may be in both the training and the test set."""
        return self.name == "random_windows"

    @property
    def across_patients(self) -> bool:
        """Whether the protocol deals out whole patients, and so must know them."""
        return self.name in ("by_patient", "leave_one_patient_out", "leave_one_corpus_out")

    @property
    def label(self) -> str:
        """The protocol as a user would type it, for messages and reports."""
        return f"split._target_={self.target}" if self.target else f"split={self.name}"

    def groups_by_patient(self, patients_known: bool) -> bool:
        """Say whether patients, and not recordings, are what is dealt into folds."""
        if self.target:
            return patients_known and not self.per_patient
        return self.across_patients

    def keeps_patients_apart(self, patients_known: bool) -> bool:
        """Say whether a test patient must be absent from training and validation."""
        if self.name == "given":
            return patients_known and not self.per_patient
        return self.groups_by_patient(patients_known)

    @property
    def one_model_per_patient(self) -> bool:
        """Whether each patient's models are trained on that patient alone."""
        personal = ("within_patient", "leave_one_record_out", "time_series")
        return self.per_patient or self.name in personal


class Subset:
    """A set of windows, held as runs: hundreds of folds over millions of windows stay small."""

    def __init__(self, rows: Rows) -> None:
        rows = np.sort(rows).astype(np.int64)
        firsts = np.flatnonzero(np.diff(rows, prepend=-2) != 1)
        self._shifts = rows[firsts] - firsts
        self._lengths = np.diff(firsts, append=len(rows))
        self._count = len(rows)

    def __len__(self) -> int:
        return self._count

    @property
    def rows(self) -> Rows:
        """The windows' positions, ascending."""
        return np.repeat(self._shifts, self._lengths) + np.arange(self._count)

    @cached_property
    def key(self) -> str:
        """A hash of the rows, for the names of stored stages."""
        return hashlib.sha256(self._shifts.tobytes() + self._lengths.tobytes()).hexdigest()[:20]


@dataclass(frozen=True, eq=False)
class Fold:
    """The training, validation and test windows of one model."""

    name: str
    train: Subset
    val: Subset
    test: Subset
    patient: str | None = None
    """Whose model this is, where a protocol trains one for each patient."""
    unthinned: "Fold | None" = None
    """The same fold with all its labels, if `split.labelled` hid some."""

    @property
    def whole(self) -> "Fold":
        """The fold before `split.labelled` hid labels: what may be seen without them."""
        return self.unthinned or self


@dataclass(frozen=True, eq=False)
class Split:
    """The folds of a corpus."""

    folds: tuple[Fold, ...]
    notes: tuple[str, ...]
    """What the user should know, such as which patients had too little data."""
