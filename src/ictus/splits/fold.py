"""What a split is: folds of training, validation and test windows."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field, NonNegativeInt

from ictus.base.settings import Settings
from ictus.features.windows import Rows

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
]


class SplitSettings(Settings):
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
        return self.name == "random_windows"

    @property
    def across_patients(self) -> bool:
        """Whether the protocol deals out whole patients, and so must know them."""
        return self.name in ("by_patient", "leave_one_patient_out", "leave_one_corpus_out")

    @property
    def one_model_per_patient(self) -> bool:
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
        return np.repeat(self._shifts, self._lengths) + np.arange(self._count)

    @cached_property
    def key(self) -> str:
        return hashlib.sha256(self._shifts.tobytes() + self._lengths.tobytes()).hexdigest()[:20]


@dataclass(frozen=True, eq=False)
class Fold:
    name: str
    train: Subset
    val: Subset
    test: Subset
    patient: str | None = None
    """Whose model this is, where a protocol trains one for each patient."""
    unthinned: "Fold | None" = None

    @property
    def whole(self) -> "Fold":
        """The fold before `split.labelled` hid labels: what may be seen without them."""
        return self.unthinned or self


@dataclass(frozen=True, eq=False)
class Split:
    folds: tuple[Fold, ...]
    notes: tuple[str, ...]
    """Patients with too little data, by name."""
