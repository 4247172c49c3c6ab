"""Turn a signal that arrives in chunks into windows.

Training, prediction and live streams all cut their windows here, so they cannot disagree.
"""

from collections.abc import Iterator

import numpy as np

from ictus.data.conditioning import Conditioner, Conditioning, SampleBuffer, read_chunks
from ictus.data.recording import Recording, Signal
from ictus.features.extract import FeatureSettings
from ictus.features.interference.square_waves import find_square_waves
from ictus.features.kinds.waveform import Values
from ictus.features.signals import Leveller
from ictus.features.windows import Grid

_BATCH_VALUES = 1 << 18  # small enough for the processor's cache


class WindowStream:
    """Resamples, filters and levels consecutive chunks of a signal, and cuts them into windows.

    With `features.remove_steady`, a channel reads as zeros in any window in which it holds a
    calibration square wave.
    """

    def __init__(
        self, rate_hz: float, conditioning: Conditioning, grid: Grid, settings: FeatureSettings
    ) -> None:
        self._grid, self._rate_hz = grid, rate_hz
        self._conditioner = Conditioner(rate_hz, conditioning)
        self.ratio = self._conditioner.ratio
        self._leveller = Leveller.of(settings, conditioning.rate_hz)
        self._conditioned = SampleBuffer()
        self._raw = SampleBuffer() if settings.remove_steady else None
        self._done = 0

    def push(self, chunk: Signal, *, last: bool = False) -> Iterator[Values]:
        """Yield the windows that `chunk` completes, in batches of windows × channels × samples.

        The batches may be views of `chunk`, so use them before the next push, and do not write
        to them. Pass `last=True` with the final chunk, which may be empty.
        """
        signal, grid = self._conditioner.push(chunk, last=last), self._grid
        if self._leveller:
            signal = self._leveller.push(signal)
        self._conditioned.append(signal)
        if self._raw:
            self._raw.append(chunk)
        complete = grid.count(self._conditioned.end)
        batch = max(1, _BATCH_VALUES // (len(chunk) * grid.length))
        for first in range(self._done, complete, batch):
            count = min(batch, complete - first)
            start = first * grid.stride
            part = self._conditioned.read(start, start + (count - 1) * grid.stride + grid.length)
            view = np.lib.stride_tricks.sliding_window_view(part, grid.length, 1)
            windows = view[:, :: grid.stride].swapaxes(0, 1)
            yield self._without_square_waves(windows, first, self._raw) if self._raw else windows
        self._done = complete
        self._conditioned.discard_before(complete * grid.stride)
        if self._raw:
            self._raw.discard_before(self._raw_sample(complete * grid.stride))

    def of_recording(self, recording: Recording) -> Iterator[Values]:
        """Yield every window of a whole recording, in batches."""
        for chunk, last in read_chunks(recording, self.ratio):
            yield from self.push(chunk, last=last)

    def _raw_sample(self, sample: int) -> int:
        return int(sample / self.ratio)

    def _without_square_waves(self, windows: Values, first: int, raw: SampleBuffer) -> Values:
        windows = windows.copy()
        for number, window in enumerate(windows, first):
            start = number * self._grid.stride
            samples = raw.read(self._raw_sample(start), self._raw_sample(start + window.shape[1]))
            window[list(find_square_waves(samples, self._rate_hz))] = 0
        return windows
