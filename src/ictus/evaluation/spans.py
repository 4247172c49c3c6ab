"""Do arithmetic on spans of time."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Spans = NDArray[np.float64]
"""Spans × 2: each one's start and end in seconds, in order."""


def as_spans(pairs: ArrayLike) -> Spans:
    """Return (start, end) pairs as an array."""
    return np.asarray(pairs, np.float64).reshape(-1, 2)


def length_s(spans: Spans) -> float:
    """Return the spans' total length."""
    return float((spans[:, 1] - spans[:, 0]).sum())


def united(spans: Spans, gap_s: float = 0.0) -> Spans:
    """Join spans that overlap, or are less than `gap_s` apart."""
    if not len(spans):
        return spans
    ends = np.maximum.accumulate(spans[:, 1])
    parted = spans[1:, 0] - ends[:-1] >= gap_s
    return np.stack([spans[np.append(True, parted), 0], ends[np.append(parted, True)]], 1)


def pieces(spans: Spans, longest_s: float) -> Spans:
    """Cut spans into pieces of at most `longest_s`."""
    counts = np.ceil((spans[:, 1] - spans[:, 0]) / longest_s).astype(int).clip(1)
    if not (counts > 1).any():
        return spans
    whole = np.repeat(spans, counts, 0)
    starts = whole[:, 0] + longest_s * (
        np.arange(len(whole)) - np.repeat(counts.cumsum() - counts, counts)
    )
    return np.stack([starts, np.minimum(starts + longest_s, whole[:, 1])], 1)


def overlaps_s(spans: Spans, others: Spans) -> NDArray[np.float64]:
    """Return how much of each span lies within `others`, which must not overlap each other."""
    if not len(others):
        return np.zeros(len(spans))
    lengths = others[:, 1] - others[:, 0]
    so_far = np.stack([lengths.cumsum() - lengths, lengths.cumsum()], 1)
    covered = np.interp(spans, others.ravel(), so_far.ravel())
    return np.asarray(covered[:, 1] - covered[:, 0])
