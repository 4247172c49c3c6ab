"""Simulate a cohort for demos and tests. It imitates what makes EEG hard, not its physiology."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ictus.base.hashing import digest
from ictus.data.channels import DOUBLE_BANANA, Montage, Remontaged, absent_in, check_wanted
from ictus.data.folders import chosen_patients
from ictus.data.recording import Corpus, Event, Recording, Samples, Signal
from ictus.data.settings import DatasetSettings

RATE_HZ = 128.0
_VERSION = 1  # part of each recording's hash: raise it whenever the signal changes
_CHANNELS = DOUBLE_BANANA[:4] + DOUBLE_BANANA[12:16] + DOUBLE_BANANA[4:12] + DOUBLE_BANANA[16:]
_SECONDS_PER_SEIZURE = 120
_ONE_SEIZURE_S = 180  # a shorter recording has one seizure, whatever the spacing
_SECONDS_PER_ARTEFACT = 9
_MICROVOLTS = 25.0

Wave = NDArray[np.float64]


@dataclass(frozen=True)
class _Traits:
    """What stays the same across one patient's recordings."""

    gain: float
    slope: float
    alpha_hz: float
    seizure_hz: float
    seizure_strength: float
    focus: int


@dataclass(frozen=True)
class _Source:
    """One recording, synthesised when it is first read."""

    seed: int
    patient: int
    number: int
    samples: int
    channel_count: int
    every_s: float | None = None
    """From one seizure to the next, if not the usual."""

    def __call__(self, start: int, stop: int) -> Signal:
        return _synthesise(self)[:, start:stop]

    def traits(self) -> _Traits:
        rng = np.random.default_rng([self.seed, self.patient, 0, 0])
        return _Traits(
            gain=rng.uniform(0.8, 1.25),
            slope=rng.uniform(0.55, 0.75),
            alpha_hz=rng.uniform(8.5, 11.5),
            seizure_hz=rng.uniform(4.0, 6.5),
            seizure_strength=rng.uniform(1.2, 1.6),
            focus=int(rng.integers(self.channel_count)),
        )

    def open(self) -> Samples:
        """Return this reader with its rate and its number of samples."""
        return self, RATE_HZ, self.samples

    def events(self) -> tuple[Event, ...]:
        rng = np.random.default_rng([self.seed, self.patient, self.number, 1])
        seconds = self.samples / RATE_HZ
        count = max(1, round(seconds / (self.every_s or _SECONDS_PER_SEIZURE)))
        slot_s = seconds / count
        scale_s = min(slot_s, _SECONDS_PER_SEIZURE) if self.every_s else slot_s
        return tuple(
            Event(
                float(round((i + rng.uniform(0.12, 0.62)) * slot_s)),
                float(round(rng.uniform(0.15, 0.25) * scale_s)),
            )
            for i in range(count)
        )


def load(settings: DatasetSettings) -> Corpus:
    """Return the seeded cohort. Its signals are synthesised when they are first read."""
    patients = [f"sim{number:02d}" for number in range(1, settings.cohort_size + 1)]
    kept = chosen_patients(patients, settings.patients)
    labels = _CHANNELS[: settings.channel_count]
    channels = check_wanted(settings.channels or labels)
    recipes = Montage(labels).recipes(
        channels, "The simulated cohort", partial=settings.missing_channels == "allow"
    )
    samples = round(settings.seconds * RATE_HZ)
    usual = settings.seizure_every_s == _SECONDS_PER_SEIZURE or settings.seconds < _ONE_SEIZURE_S
    every_s = None if usual else settings.seizure_every_s
    recordings = []
    for index, patient in enumerate(patients, 1):
        if patient not in kept:
            continue
        for number in range(1, settings.recordings_each + 1):
            source = _Source(settings.seed, index, number, samples, len(labels), every_s)
            drawn = {key: value for key, value in vars(source).items() if value is not None}
            recordings.append(
                Recording(
                    name=f"{patient}_{number:02d}",
                    patient=patient,
                    channels=channels,
                    rate_hz=RATE_HZ,
                    samples=samples,
                    content=digest("simulated", _VERSION, drawn, recipes),
                    read=source if channels == labels else Remontaged(source, recipes),
                    events=source.events(),
                    start_s=(number - 1) * (settings.seconds + 3600),
                    absent=absent_in(recipes),
                    open_all_channels=None if channels == labels else source.open,
                )
            )
    return Corpus("simulated", tuple(recordings), settings.rate_hz or RATE_HZ)


@lru_cache(maxsize=2)
def _synthesise(source: _Source) -> Signal:
    rng = np.random.default_rng([source.seed, source.patient, source.number, 2])
    traits = source.traits()
    hz = np.fft.rfftfreq(source.samples, 1 / RATE_HZ)
    floor = np.maximum(hz, 1.0) ** -traits.slope
    alpha = np.exp(-0.5 * (hz - traits.alpha_hz) ** 2)
    signal = np.empty((source.channel_count, source.samples))
    for row in signal:
        row[:] = _background(rng, floor + rng.uniform(0.1, 0.5) * alpha, source.samples)
    for event in source.events():
        span = slice(round(event.onset_s * RATE_HZ), round(event.end_s * RATE_HZ))
        _add_seizure(rng, traits, signal[:, span])
    for _ in range(round(source.samples / RATE_HZ / _SECONDS_PER_ARTEFACT)):
        length = round(rng.uniform(1.5, 5.0) * RATE_HZ)
        start = rng.integers(source.samples - length)
        _add_artefact(rng, signal[:, start : start + length])
    result = (signal * (traits.gain * _MICROVOLTS)).astype(np.float32)
    result.flags.writeable = False
    return result


def _background(rng: Generator, shape: Wave, samples: int) -> Wave:
    """Return noise with the amplitude spectrum `shape`, whose level drifts."""
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(samples)) * shape, samples)
    phase = np.arange(samples) / RATE_HZ / rng.uniform(20, 60) + rng.random()
    return noise / noise.std() * rng.uniform(0.85, 1.15) * (1 + 0.2 * np.sin(2 * np.pi * phase))


def _rhythm(rng: Generator, from_hz: float, to_hz: float, samples: int) -> Wave:
    """Return a sharp wave that glides from one frequency to another."""
    phase = 2 * np.pi * (np.cumsum(np.linspace(from_hz, to_hz, samples)) / RATE_HZ + rng.random())
    return np.sin(phase) + 0.4 * np.sin(2 * phase) + 0.2 * np.sin(3 * phase)


def _add_seizure(rng: Generator, traits: _Traits, span: Wave) -> None:
    """Add a slowing rhythm that builds up at the focus, spreads to its neighbours and fades."""
    channels, samples = span.shape
    progress = np.linspace(0, 1, samples)
    start_hz = traits.seizure_hz * rng.uniform(0.9, 1.1)
    for rank in range(max(1, round(channels * rng.uniform(0.45, 0.75)))):
        delay = 0.1 * rank / channels
        envelope = np.clip(np.minimum((progress - delay) / 0.15, (1.03 - progress) / 0.12), 0, 1)
        strength = traits.seizure_strength * rng.uniform(0.7, 1.2)
        wave = _rhythm(rng, start_hz, 0.7 * start_hz, samples)
        span[(traits.focus + rank) % channels] += strength * envelope * wave


def _add_artefact(rng: Generator, span: Wave) -> None:
    channels, samples = span.shape
    envelope = np.hanning(samples) ** 0.25
    kind = rng.choice(["rhythmic", "muscle", "movement"], p=[0.6, 0.2, 0.2])
    if kind == "rhythmic":
        # On one channel it passes for a seizure. Only a vote across channels tells them apart.
        hz = rng.uniform(3.0, 7.0)
        for channel in rng.permutation(channels)[: rng.integers(1, 3)]:
            span[channel] += rng.uniform(1.0, 2.0) * envelope * _rhythm(rng, hz, hz, samples)
        return
    for channel in rng.permutation(channels)[: rng.integers(1, channels + 1)]:
        if kind == "muscle":
            wave = np.diff(rng.standard_normal(samples + 1))
        else:
            wave = 2 * np.sin(2 * np.pi * rng.uniform(0.3, 1.2) * np.arange(samples) / RATE_HZ)
        span[channel] += rng.uniform(0.5, 1.5) * envelope * wave
