"""Bringing a recording to one rate and filtering it, a chunk at a time."""

from collections.abc import Iterator
from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from ictus.base.settings import Settings
from ictus.data.recording import Recording, Signal
from ictus.data.resampling import rate_ratio, resampled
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
    """Why these filters cannot run at this rate, if they cannot."""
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
    if recording.rate_hz == conditioning.rate_hz:
        return recording.samples
    return int(recording.samples * rate_ratio(recording.rate_hz, conditioning.rate_hz))


def stream(recording: Recording, conditioning: Conditioning) -> Iterator[Signal]:
    """The conditioned signal in consecutive chunks, which callers must not write to.

    The filters are causal, so they show a detector nothing of a seizure before its onset.
    """
    ratio = rate_ratio(recording.rate_hz, conditioning.rate_hz)
    total = conditioned_samples(recording, conditioning)
    step = max(1, int(CHUNK_VALUES // len(recording.channels) * min(float(ratio), 1.0)))
    chunks = (
        resampled(recording.read, recording.samples, ratio, start, min(start + step, total))
        for start in range(0, total, step)
    )
    if conditioning.bandpass_hz is None and conditioning.notch_hz is None:
        return chunks
    return _filtered(chunks, _sections(conditioning))


def _sections(conditioning: Conditioning) -> NDArray[np.float64]:
    from scipy.signal import butter, iirnotch, tf2sos

    sections = []
    rate_hz = conditioning.rate_hz
    if band_hz := conditioning.bandpass_hz:
        sections.append(butter(_BANDPASS_ORDER, band_hz, "bandpass", fs=rate_hz, output="sos"))
    if conditioning.notch_hz:
        sections.append(tf2sos(*iirnotch(conditioning.notch_hz, _NOTCH_QUALITY, fs=rate_hz)))
    return np.concatenate(sections)


def _filtered(chunks: Iterator[Signal], sections: NDArray[np.float64]) -> Iterator[Signal]:
    from scipy.signal import sosfilt, sosfilt_zi

    state = None
    for chunk in chunks:
        if state is None:
            # Start as if the first value had always been there: an offset would ring otherwise.
            state = sosfilt_zi(sections)[:, None, :] * chunk[None, :, :1]
        output, state = sosfilt(sections, chunk, axis=1, zi=state)
        yield output.astype(np.float32)
