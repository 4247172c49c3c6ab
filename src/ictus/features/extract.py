"""Compute the features of windows. Each window is treated alone, so no feature can leak."""

from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from ictus.base.errors import IctusError
from ictus.base.settings import Settings
from ictus.data.recording import Recording
from ictus.features.custom import custom_features, probe_features
from ictus.features.interference.steady import remove_steady_rhythms
from ictus.features.kinds.bands import reduced
from ictus.features.kinds.rhythm import rhythm
from ictus.features.kinds.waveform import Values, waveform_features
from ictus.plugins.settings import Pluggable

Features = NDArray[np.float32]
"""Windows × channels × values. Those of an absent channel are NaN."""

Present = NDArray[np.bool_]
"""Which channels there are, along the last axis."""

_POWER_FLOOR = 1e-3  # µV²: below any amplifier's noise, and keeps a flat window finite
_FRAME_FLOOR = 0.25  # µV² in a bin of 1 Hz: what is fainter differs more by amplifier than by brain


class FeatureSettings(Pluggable):
    """The `features` section of a config."""

    kept: ClassVar = ("quantiles", "past_s", "past_skips_flat", "remove_steady")

    name: Literal[
        "raw",
        "spectrum",
        "waveform",
        "band_power",
        "band_sequence",
        "band_summary",
        "slopes",
        "profile",
        "spectrogram",
        "rhythm",
        "custom",
    ]
    max_hz: PositiveFloat | None = None
    bands_hz: tuple[NonNegativeFloat, ...] = Field(default=(0, 4, 8, 12, 38, 50), min_length=2)
    subwindows: PositiveInt = 1
    quantiles: int = Field(default=0, ge=0, le=101)
    frame_s: PositiveFloat = 1.0
    past_s: PositiveFloat | None = None
    past_skips_flat: bool = False
    remove_steady: bool = False
    ready_bands: PositiveInt | None = None
    """Set from a corpus whose windows are no signal but sequences, one for each of these bands."""

    @model_validator(mode="before")
    @classmethod
    def _ignore_unused_levelling(cls, values: Any) -> Any:
        """Reset `past_skips_flat` where nothing is levelled, so that it changes no hash there."""
        if isinstance(values, dict) and not values.get("past_s"):
            return values | {"past_skips_flat": False}
        return values


class Layout(Settings):
    """The shape of one example: each channel holds `planes` rows of `length` values."""

    channels: PositiveInt
    planes: PositiveInt
    length: PositiveInt

    @property
    def values(self) -> int:
        """The number of values of one channel."""
        return self.planes * self.length

    @property
    def width(self) -> int:
        """The number of values of all channels."""
        return self.channels * self.values


def layout_of(settings: FeatureSettings, channels: int, length: int, rate_hz: float) -> Layout:
    """Return the shape that `extract` gives, or refuse settings that do not suit the window."""
    if settings.target:
        given, planes, values = probe_features(settings, channels, length, rate_hz).shape[1:]
        if given != channels and settings.quantiles:
            raise IctusError(
                f"features._target_={settings.target} gives no values by channel, so it needs "
                "features.quantiles=0."
            )
        return Layout(channels=settings.quantiles or given, planes=planes, length=values)
    planes, values = _per_channel(np.zeros((1, 1, length), np.float32), settings, rate_hz).shape[2:]
    return Layout(channels=settings.quantiles or channels, planes=planes, length=values)


def present_in(recording: Recording) -> Present:
    """Return which of a recording's channels its file can give."""
    return ~np.isin(np.arange(len(recording.channels)), recording.absent)


def measured(features: Features, settings: FeatureSettings, present: Present) -> Features:
    """Return a recording's features without those of absent channels. They must be finite."""
    pooled = settings.quantiles or features.shape[1] != len(present)
    return features if pooled else features[:, present]


def extract(
    windows: Values, settings: FeatureSettings, rate_hz: float, present: Present | None = None
) -> Features:
    """Return the features of windows × channels × samples."""
    present = np.broadcast_to(True if present is None else present, windows.shape[:2])
    if present.all() and not settings.remove_steady:
        values = _per_channel(windows, settings, rate_hz)
        return _ranked(values.reshape(*values.shape[:2], -1), present, settings.quantiles)
    return extract_rows(windows[present], settings, rate_hz, present)


def extract_rows(
    rows: Values, settings: FeatureSettings, rate_hz: float, present: Present
) -> Features:
    """Return features from one row of samples for each true value of `present`."""
    if settings.remove_steady:
        windows = np.split(rows, present.sum(1).cumsum()[:-1])
        rows = np.concatenate([remove_steady_rhythms(window, rate_hz) for window in windows])
    if settings.target:  # it may compare channels, so it sees them all; the absent ones are flat
        values = custom_features(whole_windows(rows, present), settings, rate_hz)
        values = values.reshape(*values.shape[:2], -1)
        if values.shape[:2] == present.shape:
            values = np.where(present[:, :, None], values, np.float32("nan"))
        return _ranked(values, present, settings.quantiles)
    by_row = _per_channel(rows[:, None], settings, rate_hz).reshape(len(rows), -1)
    values = np.full((*present.shape, by_row.shape[1]), np.nan, np.float32)
    values[present] = by_row
    return _ranked(values, present, settings.quantiles)


def whole_windows(rows: Values, present: Present) -> Values:
    """Arrange rows as windows × channels × samples, with zeros for the absent channels."""
    windows = np.zeros((*present.shape, rows.shape[1]), np.float32)
    windows[present] = rows
    return windows


def _ranked(values: Features, present: Present, quantiles: int) -> Features:
    """Replace the channels by their order statistics, which ignore where a seizure shows."""
    if quantiles:
        ranks = np.linspace(present.sum(1) - 1, 0, quantiles, axis=1).round().astype(int)
        values = np.take_along_axis(np.sort(values, 1), ranks[:, :, None], 1)  # NaN sorts last
    return np.ascontiguousarray(values, np.float32)


def _per_channel(x: Values, settings: FeatureSettings, rate_hz: float) -> Values:
    """Map windows × channels × samples to windows × channels × planes × length."""
    if settings.ready_bands:
        return reduced(x.reshape(*x.shape[:2], settings.ready_bands, -1), settings.name)
    match settings.name:
        case "raw":
            return x[:, :, None]
        case "slopes":
            first = np.diff(x, prepend=x[..., :1])
            second = np.diff(first, prepend=first[..., :1])
            # asinh is linear near zero and logarithmic beyond: seizures span decades of amplitude.
            return np.arcsinh(np.stack([x / 20, first / 5, second / 5], 2))
        case "spectrum":
            power, hz = _power(x, rate_hz)
            kept = int((hz <= (settings.max_hz or np.inf)).sum())
            return np.log(power[:, :, None, :kept] + _POWER_FLOOR)
        case "waveform":
            return waveform_features(x)[:, :, None]
        case "band_power":
            return _log_bands(x, settings, rate_hz)[:, :, None]
        case "band_sequence" | "band_summary":
            size = x.shape[-1] // settings.subwindows
            if size < 4:
                raise IctusError(
                    f"features.subwindows={settings.subwindows} leaves {size} samples in each. "
                    "Use fewer, or a longer window."
                )
            parts = x[..., : size * settings.subwindows].reshape(*x.shape[:2], -1, size)
            return reduced(_log_bands(parts, settings, rate_hz).swapaxes(-1, -2), settings.name)
        case "profile":
            return _profile(x, settings, rate_hz)[:, :, None]
        case "spectrogram":
            return _spectrogram(x, settings, rate_hz)
        case "rhythm":
            return rhythm(x, rate_hz)
        case "custom":
            return custom_features(x, settings, rate_hz)


def _spectrogram(x: Values, settings: FeatureSettings, rate_hz: float) -> Values:
    """Return log power by frequency and time, in half-overlapping frames. Silence gives 0."""
    from scipy.fft import rfft

    size = min(round(settings.frame_s * rate_hz), x.shape[-1])
    top = min(size // 2, int((settings.max_hz or rate_hz) * size / rate_hz))
    if size < 4 or top < 1:
        raise IctusError(
            f"features.frame_s={settings.frame_s:g} gives frames of {size} samples. They need at "
            "least 4, and a whole period of features.max_hz."
        )
    frames = np.lib.stride_tricks.sliding_window_view(x, size, -1)[..., :: size // 2, :]
    taper = np.square(np.sin(np.pi * np.arange(size) / size))
    taper *= np.sqrt(2 / rate_hz / np.square(taper).sum() / _FRAME_FLOOR)
    bins = rfft(frames * taper.astype(np.float32), overwrite_x=True)[..., : top + 1]
    bins[..., 1] += bins[..., 0] / 2  # takes out the frame's offset, which leaks into this bin
    power = np.square(bins.real[..., 1:])
    power += np.square(bins.imag[..., 1:])
    power += 1
    return (np.log(power, out=power) / 4).swapaxes(-1, -2)


def _power(x: Values, rate_hz: float) -> tuple[Values, Values]:
    """Return the periodogram under a Tukey taper, and its frequencies."""
    from scipy.fft import rfft

    size = x.shape[-1]
    edge = np.minimum(np.arange(size) + 0.5, np.arange(size)[::-1] + 0.5) / (size / 8)
    taper = np.square(np.sin(np.pi / 2 * edge.clip(max=1))) / np.sqrt(size)
    centred = x - x.mean(-1, keepdims=True)
    centred *= taper.astype(np.float32)
    return np.square(np.abs(rfft(centred, overwrite_x=True))), np.fft.rfftfreq(size, 1 / rate_hz)


def _log_bands(x: Values, settings: FeatureSettings, rate_hz: float) -> Values:
    power, hz = _power(x, rate_hz)
    edges = np.array(settings.bands_hz)
    if (np.diff(edges) <= 0).any() or edges[0] > hz[-1]:
        raise IctusError(
            f"features.bands_hz={edges.tolist()} must be rising band edges that start below "
            f"{hz[-1]:g} Hz, half the rate."
        )
    edges = edges[: int((edges < hz[-1]).sum()) + 1]  # bands above half the rate hold nothing
    # A frequency bin counts toward a band by how much of it lies inside.
    half = hz[1] / 2
    inside = np.minimum(hz[:, None] + half, edges[1:]) - np.maximum(hz[:, None] - half, edges[:-1])
    inside = inside.clip(0)
    # `product` would round long windows differently, and released launches must resume exactly.
    means = power.reshape(-1, len(hz)) @ (inside / inside.sum(0)).astype(np.float32)
    return np.log(means + _POWER_FLOOR).reshape(*x.shape[:-1], -1)


def _profile(x: Values, settings: FeatureSettings, rate_hz: float) -> Values:
    """Return band power, the spectrum's shape apart from its level, and the waveform's shape."""
    bands = _log_bands(x, settings, rate_hz)
    centred = x - x.mean(-1, keepdims=True)
    step = np.diff(centred)
    variances = [np.square(v).mean(-1) + _POWER_FLOOR for v in (centred, step, np.diff(step))]
    level, slope, bend = np.log(variances)
    line_length = np.log(np.abs(step).mean(-1) + _POWER_FLOOR)
    kurtosis = np.log(np.square(np.square(centred)).mean(-1) + _POWER_FLOOR**2) - 2 * level
    # Hjorth's mobility and complexity, then two measures of spikiness.
    shape = [slope - level, bend - slope, line_length - slope / 2, kurtosis]
    extras = np.stack([level, line_length, *shape], -1)
    return np.concatenate([bands, bands - bands.mean(-1, keepdims=True), extras], -1)
