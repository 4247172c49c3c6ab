"""Resample and filter a signal, one chunk at a time."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from ictus.base.settings import Settings
from ictus.data.recording import Recording, Signal
from ictus.data.resampling import rate_ratio, reach, resampled
from ictus.data.settings import Hertz

CHUNK_VALUES = 1 << 21
_BANDPASS_ORDER = 4
_NOTCH_QUALITY = 30.0


class Conditioning(Settings):
    """What is done to a signal before it is cut into windows."""

    rate_hz: Hertz
    bandpass_hz: tuple[Hertz, Hertz] | None = None
    notch_hz: Hertz | None = None

    @model_validator(mode="after")
    def _fit_the_rate(self) -> Self:
        if problem := filter_problem(self.rate_hz, self.bandpass_hz, self.notch_hz):
            raise ValueError(problem)
        return self


def filter_problem(
    rate_hz: float, bandpass_hz: tuple[float, float] | None, notch_hz: float | None
) -> str | None:
    """Return why these filters cannot run at this rate, or None if they can."""
    if bandpass_hz and bandpass_hz[0] >= bandpass_hz[1]:
        return "dataset.bandpass_hz must rise. Write it as [low, high]."
    for key, edge_hz in (("bandpass_hz", bandpass_hz and bandpass_hz[1]), ("notch_hz", notch_hz)):
        if edge_hz and edge_hz >= rate_hz / 2:
            return (
                f"dataset.{key}: a signal at {rate_hz:g} Hz holds nothing at {edge_hz:g} Hz. "
                f"Choose a frequency below {rate_hz / 2:g} Hz."
            )
    return None


def conditioned_samples(recording: Recording, conditioning: Conditioning) -> int:
    """Return how many samples a recording has after resampling."""
    if recording.rate_hz == conditioning.rate_hz:
        return recording.samples
    return int(recording.samples * rate_ratio(recording.rate_hz, conditioning.rate_hz))


def lookahead_s(from_hz: float, to_hz: float) -> float:
    """Return how far beyond a moment the signal must be known to resample that moment."""
    return reach(rate_ratio(from_hz, to_hz)) / from_hz


class SampleBuffer:
    """Holds the latest samples of a signal, numbered from the signal's start."""

    def __init__(self) -> None:
        self.end = 0
        """How many samples have been appended in all."""
        self._held: Signal = np.empty((0, 0), np.float32)

    def append(self, chunk: Signal) -> None:
        """Add samples. They may stay a view of `chunk` until `discard_before` is called."""
        self._held = np.concatenate([self._held, chunk], 1) if self._held.size else chunk
        self.end += chunk.shape[1]

    def read(self, start: int, stop: int) -> Signal:
        """Return a view of samples `start` to `stop`."""
        first = self.end - self._held.shape[1]
        assert start >= first, "these samples were discarded"
        return self._held[:, start - first : stop - first]

    def discard_before(self, sample: int) -> None:
        """Free the samples before `sample`, and keep a copy of the rest."""
        first = self.end - self._held.shape[1]
        self._held = self._held[:, max(0, sample - first) :].copy()


class Conditioner:
    """Resamples and filters consecutive chunks. The result does not depend on their sizes.

    The filters are causal, so they show a detector nothing of a seizure before its onset.
    """

    def __init__(self, rate_hz: float, conditioning: Conditioning) -> None:
        self.ratio = rate_ratio(rate_hz, conditioning.rate_hz)
        filtered = conditioning.bandpass_hz or conditioning.notch_hz
        self._sections = _sections(conditioning) if filtered else None
        self._state: NDArray[np.float64] | None = None
        self._input = SampleBuffer()
        self._done = 0

    def push(self, chunk: Signal, *, last: bool = False) -> Signal:
        """Return the samples that `chunk` completes, which callers must not write to."""
        return self._filter(chunk if self.ratio == 1 else self._resample(chunk, last))

    def _resample(self, chunk: Signal, last: bool) -> Signal:
        self._input.append(chunk)
        margin, received = reach(self.ratio), self._input.end
        stop = int((received if last else received - margin) * self.ratio)
        output = chunk[:, :0]
        if stop > self._done:
            output = resampled(self._input.read, received, self.ratio, self._done, stop)
            self._done = stop
        # The resampler starts reading at an input sample that falls on an output sample.
        needed = int(self._done / self.ratio) - margin
        self._input.discard_before(needed - needed % self.ratio.denominator)
        return output

    def _filter(self, chunk: Signal) -> Signal:
        if self._sections is None or not chunk.size:
            return chunk
        from scipy.signal import sosfilt, sosfilt_zi

        if self._state is None:
            # Start as if the first value had always been there: an offset would ring otherwise.
            self._state = sosfilt_zi(self._sections)[:, None, :] * chunk[None, :, :1]
        output, self._state = sosfilt(self._sections, chunk, axis=1, zi=self._state)
        return np.asarray(output, np.float32)


def read_chunks(
    recording: Recording, ratio: Fraction = Fraction(1)
) -> Iterator[tuple[Signal, bool]]:
    """Yield a recording's samples in chunks, each with whether it is the last.

    The chunks stay small enough for memory after they are resampled by `ratio`.
    """
    step = max(1, int(CHUNK_VALUES // len(recording.channels) / max(float(ratio), 1.0)))
    for start in range(0, recording.samples, step):
        stop = min(start + step, recording.samples)
        yield recording.read(start, stop), stop == recording.samples


def stream(recording: Recording, conditioning: Conditioning) -> Iterator[Signal]:
    """Yield the conditioned signal in consecutive chunks, which callers must not write to."""
    conditioner = Conditioner(recording.rate_hz, conditioning)
    for chunk, last in read_chunks(recording, conditioner.ratio):
        if (signal := conditioner.push(chunk, last=last)).size:
            yield signal


def _sections(conditioning: Conditioning) -> NDArray[np.float64]:
    from scipy.signal import butter, iirnotch, tf2sos

    sections = []
    rate_hz = conditioning.rate_hz
    if band_hz := conditioning.bandpass_hz:
        sections.append(butter(_BANDPASS_ORDER, band_hz, "bandpass", fs=rate_hz, output="sos"))
    if conditioning.notch_hz:
        sections.append(tf2sos(*iirnotch(conditioning.notch_hz, _NOTCH_QUALITY, fs=rate_hz)))
    return np.concatenate(sections)
