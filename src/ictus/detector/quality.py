"""Find the stretches of a recording that are flat, saturated, calibration or interference."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ictus.base.messages import set_activity
from ictus.base.text import csv_text
from ictus.data.conditioning import SampleBuffer, read_chunks
from ictus.data.labels.marks import merge
from ictus.data.notes import listed
from ictus.data.recording import Corpus, Event, Recording, Signal
from ictus.features.extract import present_in
from ictus.features.interference.square_waves import find_square_waves
from ictus.features.interference.steady import SHORTEST_WINDOW_S, steady_rhythms

Kind = Literal["flat", "saturated", "calibration", "interference", "too_short", "gap"]

FLAT_UV = 0.5
"""A second is flat if its standard deviation is below this."""

_UNUSABLE: tuple[Kind, ...] = ("flat", "saturated", "calibration")
_BLOCK_EPOCHS = 8  # epochs last a second, and rhythms are sought in blocks of them
_LOWEST_RATE_HZ = 16
_RAIL_UV = 500.0  # a signal that is stuck this far from zero is saturated, not unplugged
_CLIPPED_SHARE, _LEAST_CLIPPED_UV = 0.1, 100.0
_LEAST_RHYTHM_SHARE = 0.12  # of a channel's whitened power
_LEAST_STEADY_S = 23.5  # alpha or a seizure can be steady for one block, but hardly for three
_MOST_MISSED_BLOCKS = 2
_SAME_FREQUENCY = 0.015
_LEAST_CHECKED_S = 24  # of each recording in a large corpus


@dataclass(frozen=True)
class QualityStretch:
    """A stretch of a recording whose signal is missing or disturbed.

    Attributes:
        kind: `flat`, `saturated`, `calibration` (a square wave), `interference` (a steady rhythm),
            `too_short` (no whole window fits) or `gap` (the file holds no samples).
        onset_s: When it begins, in seconds from the start of the file.
        duration_s: How long it lasts, in seconds.
        channels: The channels that it affects.
        frequency_hz: For interference, its fundamental frequency.
    """

    kind: Kind
    onset_s: float
    duration_s: float
    channels: tuple[str, ...]
    frequency_hz: float | None = None

    @property
    def end_s(self) -> float:
        """When it ends, in seconds from the start of the file."""
        return self.onset_s + self.duration_s

    def shifted(self, offset_s: float) -> "QualityStretch":
        """Return it `offset_s` later, as on the clock of a file with gaps."""
        return replace(self, onset_s=self.onset_s + offset_s)

    def describe(self, all_channels: int) -> str:
        """Return it in words, for a recording that has `all_channels` channels."""
        what = {
            "calibration": "a calibration wave",
            "interference": f"steady interference at {self.frequency_hz or 0:.1f} Hz",
            "too_short": "too short for a whole window",
            "gap": "a gap",
        }.get(self.kind, self.kind)
        where = "all channels" if len(self.channels) == all_channels else listed(self.channels, 6)
        return (
            f"{what} from {round(self.onset_s, 1):.10g} to {round(self.end_s, 1):.10g} s on {where}"
        )


@dataclass
class _TrackedRhythm:
    """A steady rhythm that recent blocks have shown."""

    frequency_hz: float
    first_sample: int
    last_sample: int = 0
    missed: int = 0
    """How many blocks have passed since the last one that showed it."""
    unbroken_s: float = 0.0
    longest_s: float = 0.0
    channel_blocks: Counter[int] = field(default_factory=Counter)

    def matches(self, frequency_hz: float) -> bool:
        """Return whether a frequency is this rhythm's. A fit may also settle on a harmonic."""
        low, high = sorted((frequency_hz, self.frequency_hz))
        multiple = round(high / low)
        return multiple <= 5 and abs(high / low / multiple - 1) < _SAME_FREQUENCY


class QualityMonitor:
    """Checks consecutive chunks of a signal. The result does not depend on their sizes.

    Args:
        recording: Gives the rate and the channels. Its samples are not read.
        flat_uv: The standard deviation below which a second counts as flat.
    """

    def __init__(self, recording: Recording, flat_uv: float = FLAT_UV) -> None:
        self._rate_hz, self._flat_uv = recording.rate_hz, flat_uv
        self._rows = np.flatnonzero(present_in(recording))
        self._names = [recording.channels[row] for row in self._rows]
        self._epoch = max(1, round(recording.rate_hz))
        self._buffer, self._done, self._searched_s = SampleBuffer(), 0, 0.0
        # For each unusable kind and channel, the sample at which its open stretch began, or -1.
        self._since = np.full((len(_UNUSABLE), len(self._rows)), -1)
        self._rhythms: list[_TrackedRhythm] = []
        self._found: list[QualityStretch] = []

    def push(self, chunk: Signal) -> None:
        """Check the next chunk of channels × samples."""
        if self._rate_hz < _LOWEST_RATE_HZ:
            return
        self._buffer.append(chunk)
        while self._done + _BLOCK_EPOCHS * self._epoch <= self._buffer.end:
            self._check_block(self._done + _BLOCK_EPOCHS * self._epoch)
        self._buffer.discard_before(self._done - _BLOCK_EPOCHS * self._epoch)

    def close(self) -> tuple[QualityStretch, ...]:
        """Check what is left, and return every stretch in the order of their onsets."""
        end = self._buffer.end
        if end - self._done >= self._epoch:
            self._check_block(end)
        self._end_stretches(np.zeros(self._since.shape, bool), end)
        searched = round(self._searched_s * self._rate_hz)
        for rhythm in self._rhythms:
            if rhythm.last_sample == searched:  # it goes on in what was too short to search
                rhythm.last_sample = end
            self._end_rhythm(rhythm)
        return tuple(sorted(self._found, key=lambda stretch: (stretch.onset_s, stretch.kind)))

    def _check_block(self, stop: int) -> None:
        start = self._done
        block = self._buffer.read(start, stop)[self._rows]
        # A short last block borrows earlier epochs, since a square wave takes seconds to show.
        borrowed = min(start // self._epoch, _BLOCK_EPOCHS - (stop - start) // self._epoch)
        checked = (
            self._buffer.read(start - borrowed * self._epoch, stop)[self._rows]
            if borrowed
            else block
        )
        unusable = self._unusable_epochs(checked)[:, :, borrowed:]
        if unusable.any() or (self._since >= 0).any():
            for number in range(unusable.shape[2]):
                self._end_stretches(unusable[:, :, number], start + number * self._epoch)
        if stop - start >= SHORTEST_WINDOW_S * self._rate_hz:
            calibrating = unusable[_UNUSABLE.index("calibration")].any(1)
            block[calibrating | np.all(unusable.any(0), axis=1)] = 0
            self._track_rhythms(block, start, stop)
        self._done = stop

    def _unusable_epochs(self, block: Signal) -> NDArray[np.bool_]:
        """Return `_UNUSABLE` × channels × epochs. An epoch is of one kind at most."""
        count = block.shape[1] // self._epoch
        epochs = block[:, : count * self._epoch].reshape(len(block), count, self._epoch)
        low, high = epochs.min(2, keepdims=True), epochs.max(2, keepdims=True)
        still = (epochs - low).std(2) < self._flat_uv
        at_limit = np.maximum((epochs == low).mean(2), (epochs == high).mean(2))
        clipped = (at_limit >= _CLIPPED_SHARE) & ((high - low)[:, :, 0] >= _LEAST_CLIPPED_UV)
        # The second in which a channel falls flat also repeats one value, but a value near zero.
        limit = np.where(
            (epochs == low).sum(2) > (epochs == high).sum(2), low[..., 0], high[..., 0]
        )
        clipped &= np.abs(limit) >= _LEAST_CLIPPED_UV / 2
        saturated = clipped | (still & (np.abs(low[:, :, 0]) >= _RAIL_UV))
        calibration = np.zeros_like(still)
        for channel, (first, last) in find_square_waves(block, self._rate_hz).items():
            calibration[channel, first // self._epoch : last // self._epoch + 1] = True
            # Before its first step and after its last, a square wave is just as free of EEG.
            calibration[channel] |= still[channel] | clipped[channel]
        return np.stack([still & ~saturated & ~calibration, saturated & ~calibration, calibration])

    def _end_stretches(self, now: NDArray[np.bool_], sample: int) -> None:
        """End the open stretches that are no longer `now` at `sample`, and begin new ones."""
        ended: dict[tuple[int, int], list[int]] = defaultdict(list)
        for kind, channel in np.argwhere((self._since >= 0) & ~now).tolist():
            ended[kind, int(self._since[kind, channel])].append(channel)
        for (kind, first), channels in ended.items():
            self._add(_UNUSABLE[kind], first, sample, channels)
        self._since = np.where(now, np.where(self._since >= 0, self._since, sample), -1)

    def _track_rhythms(self, block: Signal, start: int, stop: int) -> None:
        self._searched_s = stop / self._rate_hz
        for tracked in self._rhythms:
            tracked.missed += 1
        for rhythm in steady_rhythms(block, self._rate_hz, clear_only=True):
            channels = np.flatnonzero(rhythm.shares > _LEAST_RHYTHM_SHARE).tolist()
            if not channels:
                continue
            on = np.flatnonzero(rhythm.size)  # it may be switched on or off within the block
            first, last = (
                start + int(n * (stop - start)) // len(rhythm.size) for n in (on[0], on[-1] + 1)
            )
            matching = [r for r in self._rhythms if r.matches(rhythm.frequency_hz)]
            if not matching:
                matching = [_TrackedRhythm(rhythm.frequency_hz, first, missed=1)]
                self._rhythms += matching
            tracked = matching[0]
            if tracked.missed:  # otherwise this block has counted it already
                earlier_s = tracked.unbroken_s if tracked.missed == 1 else 0.0
                tracked.unbroken_s = earlier_s + (last - first) / self._rate_hz
                tracked.longest_s = max(tracked.longest_s, tracked.unbroken_s)
                tracked.missed, tracked.last_sample = 0, last
                tracked.channel_blocks.update(channels)
                if rhythm.frequency_hz < 1.5 * tracked.frequency_hz:  # follow it as it wanders
                    tracked.frequency_hz = rhythm.frequency_hz
        for tracked in [r for r in self._rhythms if r.missed > _MOST_MISSED_BLOCKS]:
            self._rhythms.remove(tracked)
            self._end_rhythm(tracked)

    def _end_rhythm(self, rhythm: _TrackedRhythm) -> None:
        fills_recording = rhythm.longest_s > max(_BLOCK_EPOCHS + 1, self._searched_s - 0.5)
        if rhythm.longest_s < _LEAST_STEADY_S and not fills_recording:
            return
        most = max(rhythm.channel_blocks.values())
        channels = sorted(c for c, blocks in rhythm.channel_blocks.items() if 2 * blocks >= most)
        hz = round(rhythm.frequency_hz, 2)
        self._add("interference", rhythm.first_sample, rhythm.last_sample, channels, hz)

    def _add(
        self, kind: Kind, first: int, stop: int, channels: list[int], hz: float | None = None
    ) -> None:
        onset_s, duration_s = first / self._rate_hz, (stop - first) / self._rate_hz
        names = tuple(self._names[channel] for channel in channels)
        self._found.append(QualityStretch(kind, onset_s, duration_s, names, hz))


def check_quality(recording: Recording, flat_uv: float = FLAT_UV) -> tuple[QualityStretch, ...]:
    """Read a whole recording, and return its flat and disturbed stretches."""
    monitor = QualityMonitor(recording, flat_uv)
    for chunk, _ in read_chunks(recording):
        monitor.push(chunk)
    return monitor.close()


def check_corpus(corpus: Corpus, most_s: float) -> tuple[list[tuple[str, QualityStretch]], float]:
    """Check a corpus's recordings, or as much of the start of each as `most_s` allows in all.

    Returns:
        Each stretch on its file's clock with its recording's name, and the seconds that were read.
    """
    if corpus.window_samples:  # ready-made windows are no continuous signal
        return [], 0.0
    total_s = sum(recording.duration_s for recording in corpus.recordings)
    share = 1.0 if total_s <= most_s else most_s / total_s
    found, checked_s = [], 0.0
    for recording in corpus.recordings:
        set_activity(f"checking the signal of {recording.name}")
        wanted = max(share * recording.samples, _LEAST_CHECKED_S * recording.rate_hz)
        start = replace(recording, samples=min(recording.samples, round(wanted)))
        name, checked_s = recording.whole or recording.name, checked_s + start.duration_s
        found += [(name, stretch.shifted(recording.offset_s)) for stretch in check_quality(start)]
    return found, checked_s


def unjudged_time(
    quality: Iterable[QualityStretch], channels: int, needed: int
) -> tuple[Event, ...]:
    """Return the times at which fewer than `needed` of the `channels` hold usable signal."""
    changes: Counter[float] = Counter()
    for stretch in quality:
        if stretch.kind != "interference":
            changes[round(stretch.onset_s, 6)] += len(stretch.channels)
            changes[round(stretch.end_s, 6)] -= len(stretch.channels)
    spans, unusable, since_s = [], 0, 0.0
    for time_s in sorted(changes):
        if channels - unusable < needed:
            spans.append(Event(since_s, time_s - since_s))
        unusable, since_s = unusable + changes[time_s], time_s
    return merge(spans)


def quality_csv(stretches: Sequence[tuple[str, QualityStretch]]) -> str:
    """Return a table with one row for each pair of a recording's name and a stretch."""
    rows: list[Sequence[object]] = [
        ("recording", "kind", "onset_s", "end_s", "channels", "frequency_hz")
    ]
    for name, stretch in stretches:
        times_s = (round(stretch.onset_s, 3), round(stretch.end_s, 3))
        rows.append(
            (name, stretch.kind, *times_s, ",".join(stretch.channels), stretch.frequency_hz)
        )
    return csv_text(rows)
