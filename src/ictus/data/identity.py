"""Recognise a recording by its samples, whatever its header, its name or the chosen channels.

A *landmark* is a sample that is higher than all others within about half a second, hashed together
with the pattern of rises and falls around it. This is the idea of audio fingerprinting (Wang 2003).
Landmarks do not depend on a channel's name, place, gain or offset, nor on where the file begins,
so a copy that was anonymised, converted, trimmed or stripped of channels shares them with its
original. A copy that was filtered or resampled does not.
"""

import base64
import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from ictus.base.cache import cached_json
from ictus.base.errors import IctusError
from ictus.base.hashing import digest
from ictus.data.patient_names import one_name_each
from ictus.data.recording import Corpus, Recording, Signal

Landmarks = NDArray[np.uint64]
"""Sorted hashes of 48 bits. They are evenly spread, so the first few are a fair sample."""

_END_SAMPLES = 1 << 16  # of a longer recording, only so many are read at each end
_MOST_KEPT = 512
_PATTERN_BITS, _LONG_LAG = 56, 7
_FEWEST_TURNS = 8  # smoother patterns are too alike between people
_FEWEST_SHARED, _LEAST_SHARE = 3, 0.25
_HASH_BYTES, _SIGNATURE_LENGTH, _FEWEST_IN_SIGNATURE = 6, 24, 2
_WORTH_CACHING_VALUES = 1 << 17


@dataclass(frozen=True)
class _Identity:
    of_file: Landmarks
    with_chosen_channels: Landmarks


_identities: WeakKeyDictionary[Recording, _Identity] = WeakKeyDictionary()


def landmarks_of(recording: Recording) -> Landmarks:
    """Return the landmarks of all EEG channels in a recording's file, and of the chosen ones."""
    return _identity(recording).with_chosen_channels


def sample_id(recording: Recording) -> str:
    """Return a name that is equal for the same samples, whichever channels are chosen."""
    landmarks = _identity(recording).of_file
    if not len(landmarks):
        return recording.content[:20]
    return digest(round(recording.duration_s, 1), landmarks[:4].tolist())


def signature_of(recording: Recording) -> str:
    """Return a few of a recording's landmarks as text, for a trained model to keep."""
    words = landmarks_of(recording)[:_SIGNATURE_LENGTH].astype("<u8").view(np.uint8)
    return base64.b64encode(words.reshape(-1, 8)[:, :_HASH_BYTES].tobytes()).decode()


def recognised(recordings: Sequence[Recording], signatures: Sequence[str]) -> list[Recording]:
    """Return the recordings that share their samples with one whose signature is given."""
    owners: dict[int, list[int]] = {}
    for index, signature in enumerate(signatures):
        data = base64.b64decode(signature)
        for start in range(0, len(data), _HASH_BYTES):
            value = int.from_bytes(data[start : start + _HASH_BYTES], "little")
            owners.setdefault(value, []).append(index)

    def is_known(recording: Recording) -> bool:
        values = landmarks_of(recording).tolist()
        hits = Counter(index for value in values for index in owners.get(value, ()))
        return max(hits.values(), default=0) >= _FEWEST_IN_SIGNATURE

    return list(filter(is_known, recordings)) if owners else []


def find_copies(
    recordings: Sequence[Recording], others: Sequence[Recording] | None = None
) -> list[tuple[Recording, Recording]]:
    """Return the pairs that share their samples: within `recordings`, or of one from each list."""
    everything = [*recordings, *(others or ())]
    pairs = _overlapping([landmarks_of(recording) for recording in everything])
    first_with: dict[str, int] = {}
    for index, recording in enumerate(everything):
        # Rows of an array may repeat by chance. A whole file that does is a copy.
        if recording.content and recording.window_labels is None:
            first = first_with.setdefault(recording.content, index)
            if first != index:
                pairs.add((first, index))
    if others is not None:
        pairs = {(a, b) for a, b in pairs if a < len(recordings) <= b}
    return [(everything[a], everything[b]) for a, b in sorted(pairs)]


def join_copies(corpus: Corpus) -> Corpus:
    """Give copies one patient and one group, so that no split can separate them."""
    recordings = corpus.recordings
    copies = find_copies(recordings)
    if not copies:
        return corpus
    patients = one_name_each(
        [r.patient for r in recordings if r.patient],
        [(a.patient, b.patient) for a, b in copies if a.patient and b.patient],
    )
    linked = [(a.group or a.name, b.group or b.name) for a, b in copies]
    groups = one_name_each([name for pair in linked for name in pair], linked)
    joined = [
        replace(
            r,
            patient=patients[r.patient] if r.patient else None,
            group=groups.get(r.group or r.name, r.group),
        )
        for r in recordings
    ]
    # A corpus keeps each patient's recordings together.
    order = {name: place for place, name in enumerate(dict.fromkeys(r.patient for r in joined))}
    return replace(corpus, recordings=tuple(sorted(joined, key=lambda r: order[r.patient])))


def _overlapping(landmarks: Sequence[Landmarks]) -> set[tuple[int, int]]:
    """Return the pairs of indices whose landmarks agree too well to be chance."""
    if not landmarks:
        return set()
    values = np.concatenate(landmarks)
    order = np.argsort(values, kind="stable")
    values = values[order]
    owners = np.repeat(np.arange(len(landmarks)), [len(marks) for marks in landmarks])[order]
    candidates: set[tuple[int, int]] = set()
    for distance in range(1, min(len(landmarks), 64)):
        same = np.flatnonzero(values[distance:] == values[:-distance])
        if not len(same):
            break
        candidates.update(zip(owners[same].tolist(), owners[same + distance].tolist(), strict=True))
    return {(a, b) for a, b in candidates if _agree(landmarks[a], landmarks[b])}


def _agree(one: Landmarks, other: Landmarks) -> bool:
    # A full set has lost its larger hashes, so only the range that both cover can be compared.
    limit = min((marks[-1] for marks in (one, other) if len(marks) == _MOST_KEPT), default=1 << 48)
    fewer = min(np.count_nonzero(one <= limit), np.count_nonzero(other <= limit))
    shared = len(np.intersect1d(one, other, assume_unique=True))
    return shared >= max(_FEWEST_SHARED, _LEAST_SHARE * fewer)


def _identity(recording: Recording) -> _Identity:
    if recording not in _identities:
        large = recording.samples * len(recording.channels) >= _WORTH_CACHING_VALUES
        if large and recording.content:
            lists = cached_json(("landmarks", recording.content), lambda: _measure(recording))
        else:
            lists = _measure(recording)
        _identities[recording] = _Identity(*(np.array(marks, np.uint64) for marks in lists))
    return _identities[recording]


def _measure(recording: Recording) -> list[list[int]]:
    chosen = of_file = _scan(recording.read, recording.rate_hz, recording.samples)
    if recording.open_all_channels:
        with suppress(IctusError):  # a channel that was not chosen may be unreadable
            of_file = _scan(*recording.open_all_channels())
    return [marks[:_MOST_KEPT].tolist() for marks in (of_file, np.union1d(of_file, chosen))]


def _scan(read: Callable[[int, int], Signal], rate_hz: float, samples: int) -> Landmarks:
    spans = [(0, samples)]
    if samples > 2 * _END_SAMPLES:
        spans = [(0, _END_SAMPLES), (samples - _END_SAMPLES, samples)]
    reach = max(32, 1 << round(math.log2(max(rate_hz / 2, 1))))
    return _distinctive(_hashes(row, reach) for span in spans for row in read(*span))


def _distinctive(channels: Iterable[Landmarks]) -> Landmarks:
    """Drop a hash that recurs in a channel: mains and calibration are alike in every file."""
    kept = [np.empty(0, np.uint64)]
    for hashes in channels:
        values, counts = np.unique(hashes, return_counts=True)
        if 2 * np.count_nonzero(counts == 1) > len(hashes):
            kept.append(values[counts == 1])
    return np.unique(np.concatenate(kept))


def _hashes(row: NDArray[np.float32], reach: int) -> Landmarks:
    """Hash each sample that is the only highest one within `reach` samples on either side."""
    blocks = len(row) // reach
    peaks = row[: blocks * reach].reshape(blocks, reach).argmax(1) + reach * np.arange(blocks)
    peaks = peaks[(peaks >= reach) & (peaks + reach < len(row))]
    around = row[peaks[:, None] + np.arange(-reach, reach + 1)]
    around = around[np.count_nonzero(around >= around[:, reach, None], axis=1) == 1]
    points = around[:, :: reach // 32]
    rises = points[:, 1 : _PATTERN_BITS + 1] > points[:, :_PATTERN_BITS]
    trends = points[:, -_PATTERN_BITS:] > points[:, -_PATTERN_BITS - _LONG_LAG : -_LONG_LAG]
    varied = np.count_nonzero(rises[:, 1:] != rises[:, :-1], axis=1) >= _FEWEST_TURNS
    bit_values = np.uint64(1) << np.arange(_PATTERN_BITS, dtype=np.uint64)
    hashes = _mix(_mix(rises[varied] @ bit_values) ^ (trends[varied] @ bit_values))
    return hashes >> np.uint64(16)


def _mix(values: Landmarks) -> Landmarks:
    """Scramble 64-bit integers with SplitMix64's finaliser (Steele et al. 2014)."""
    values = (values ^ (values >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ (values >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return values ^ (values >> np.uint64(31))
