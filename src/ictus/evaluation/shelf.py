"""Outcomes that wait on disk. Validation sides overlap, so all of them outweigh the corpus."""

import tempfile
import weakref
from functools import partial
from pathlib import Path

import numpy as np

from ictus.evaluation.outcome import Kept, Outcome, Piece
from ictus.evaluation.vote import Verdict
from ictus.features.windows import Windows


class Shelf:
    """One file without a name, which goes when its outcomes or its process do."""

    def __init__(self, folder: Path) -> None:
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def put(self, windows: Windows, outcome: Outcome) -> Kept:
        return _Shelved([(name, self._write(piece())) for name, piece in outcome.pieces(windows)])

    def _write(self, outcome: Outcome) -> Piece:
        verdict, start = outcome.verdict, self._file.seek(0, 2)
        for column in (
            outcome.rows.astype(np.uint32),
            verdict.predicted.astype(np.min_scalar_type(verdict.probabilities.shape[1])),
            verdict.vote,
            np.packbits(verdict.channels, 1),
            verdict.probabilities,
            verdict.voters,
        ):
            np.save(self._file, column, allow_pickle=False)
        return partial(self._read, outcome.fold, start, verdict.channels.shape[1])

    def _read(self, fold: str, start: int, channels: int) -> Outcome:
        self._file.seek(start)
        rows, predicted, vote, bits, *rest = (np.load(self._file) for _ in range(6))
        flags = np.unpackbits(bits, 1, channels).view(bool)
        return Outcome(
            fold, rows.astype(np.int64), Verdict(predicted.astype(np.int64), vote, flags, *rest)
        )


class _Shelved:
    def __init__(self, pieces: list[tuple[str, Piece]]) -> None:
        self._pieces = pieces

    def pieces(self, windows: Windows) -> list[tuple[str, Piece]]:
        return self._pieces
