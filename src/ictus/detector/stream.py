"""Run a detector on signal as it arrives. `Detector.predict` runs through the same code."""

import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from tempfile import SpooledTemporaryFile
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ictus.base.errors import IctusError
from ictus.data.conditioning import lookahead_s, read_chunks
from ictus.data.recording import Recording, Signal
from ictus.data.signals.array import InMemory, from_array
from ictus.detector.classifier import WindowClassifier
from ictus.detector.detection import DetectedEvent, Detection
from ictus.detector.distribution_shift import MEASURED_S, distribution_shift
from ictus.detector.localisation import WINDOWS_READ, Evidence, channel_evidence, driving_channels
from ictus.detector.quality import QualityMonitor, QualityStretch, unjudged_time
from ictus.detector.spec import Spec
from ictus.evaluation.decision.alarms import WindowTiming, raised_at_s, spanned_event
from ictus.evaluation.decision.vote import Rule, Scores, WindowPredictions, decide
from ictus.features.extract import Present, extract, measured, present_in
from ictus.features.kinds.waveform import Values
from ictus.features.stream import WindowStream
from ictus.plugins.targets import refusing

_SCORES_IN_MEMORY = 1 << 16  # bytes; a live stream moves older scores to a temporary file
_LEAST_UNCOVERED_S = 10.0  # a shorter remainder after the last whole window is not reported


@dataclass(frozen=True)
class Alarm:
    """The news that an alarm began or ended, as `Stream.push` returns it.

    Attributes:
        state: `began` or `ended`. Every alarm is announced once in each state.
        onset_s: The start of its first flagged window, in seconds from the stream's start.
        end_s: The end of its last flagged window, or None if it has just begun.
        raised_s: The moment at which the signal so far was enough to raise it.
        channels: The channels that drove it. More windows may revise them by its end.

    Example:
        >>> import ictus
        >>> alarm = ictus.Alarm("began", 12.0, None, 20.0, ("F7-T7", "T7-P7"))
        >>> f"{alarm.state} on {', '.join(alarm.channels)}"
        'began on F7-T7, T7-P7'
    """

    state: Literal["began", "ended"]
    onset_s: float
    end_s: float | None
    raised_s: float
    channels: tuple[str, ...]


@dataclass
class _Candidate:
    """Flagged windows that belong together. They are an alarm once they have lasted long enough."""

    first: int
    last: int
    raised_s: float | None = None
    unread: list[Values] = field(default_factory=list)
    """Its first windows, until their evidence is needed."""
    evidence: list[Evidence] = field(default_factory=list)


def score_windows(
    spec: Spec, members: Sequence[WindowClassifier], windows: Values, present: Present, name: str
) -> Scores:
    """Return the members' mean class probabilities for some windows of the recording `name`."""
    features = extract(windows, spec.features, spec.conditioning.rate_hz, present)
    # `raw` features can be a view of the caller's signal, and scaling works in place.
    with refusing():
        scores: Scores = np.mean([member.scores(np.array(features)) for member in members], 0)
    by_channel = scores.shape[1] == len(present) and not spec.features.quantiles
    cast = scores[:, present] if by_channel else scores
    if not (
        np.isfinite(measured(features, spec.features, present)).all() and np.isfinite(cast).all()
    ):
        raise IctusError(f"{name} holds NaN, infinite or enormous values.")
    return scores


class Stream:
    """Detects seizures in live signal, one chunk at a time. `Detector.stream` makes one.

    Chunks of any size give the events that `Detector.predict` gives for the whole signal. Memory
    does not grow with the signal's length, apart from the events and quality stretches found.

    Example:
        >>> import ictus, numpy as np
        >>> small = ["dataset.cohort_size=4", "dataset.seconds=30", "figures=false"]
        >>> results = ictus.train("name=baseline", "model=logistic", small)
        >>> detector = ictus.load_detector("baseline")
        >>> signal = np.random.default_rng(0).normal(0, 20, (len(detector.spec.channels), 2560))
        >>> stream = detector.stream(rate_hz=256)
        >>> alarms = [a for chunk in np.split(signal, 10, axis=1) for a in stream.push(chunk)]
        >>> stream.close().events == detector.predict(signal, rate_hz=256).events
        True
    """

    def __init__(
        self,
        spec: Spec,
        members: Sequence[WindowClassifier],
        rule: Rule,
        recording: Recording,
        labels: Sequence[str] | None = None,
    ) -> None:
        self._spec, self._members, self._rule = spec, members, rule
        self._recording, self._labels, self._present = recording, labels, present_in(recording)
        self._timing = WindowTiming.of(spec.grid, spec.conditioning.rate_hz)
        self._windows = WindowStream(recording.rate_hz, spec.conditioning, spec.grid, spec.features)
        self._quality = (
            None if spec.features.ready_bands else QualityMonitor(recording, spec.flat_uv)
        )
        self._channels_vote = spec.channels_vote
        self._samples = self._window_count = 0
        self._opening = np.empty((len(spec.channels), 0), np.float32)
        self._recent: Scores = np.empty((0, spec.voters, len(spec.classes)), np.float32)
        # A whole recording's scores are returned anyway, so only a live stream spills them.
        self._scores = SpooledTemporaryFile(0 if recording.samples else _SCORES_IN_MEMORY)  # noqa: SIM115
        self._release: Callable[[], object] = weakref.finalize(self, self._scores.close)
        self._candidate: _Candidate | None = None
        self._events: list[DetectedEvent] = []
        self._open = True
        self._detection: Detection | None = None

    def push(self, chunk: ArrayLike) -> list[Alarm]:
        """Take the next samples, and return the alarms that began or ended with them.

        Args:
            chunk: Channels × samples in µV, with any number of samples. You may reuse it.

        Returns:
            The alarms in order, each with `state` (`began` or `ended`), `onset_s`, `end_s`,
            `raised_s` and `channels`. Most chunks give an empty list.

        Raises:
            IctusError: If the stream is closed, or the chunk has the wrong shape or holds NaN. The
                stream ignores such a chunk, and can go on.
        """
        self._require_open()
        spec, rate_hz = self._spec, self._recording.rate_hz
        part = from_array(chunk, rate_hz, self._labels, spec.channels, partial=spec.takes_subsets)
        alarms = []
        for signal, _ in read_chunks(part):
            if (missing := round(MEASURED_S * rate_hz) - self._samples) > 0:
                self._opening = np.concatenate([self._opening, signal[:, :missing]], 1)
            alarms += self._advance(signal)
        return alarms

    def close(self) -> Detection:
        """End the stream, and return the `Detection` of all the signal that was pushed.

        An alarm that is still going ends here. Calling it again returns the same detection.
        """
        if self._detection is None:
            self._require_open()
            if self._samples:
                self._advance(self._opening[:, :0], last=True)
            opening = InMemory(self._opening)
            sample = replace(self._recording, samples=self._opening.shape[1], read=opening)
            self._detection = self._finish(sample).with_unjudged_warning()
        return self._detection

    def _read_whole(self) -> Detection:
        for signal, last in read_chunks(self._recording, self._windows.ratio):
            self._advance(signal, last=last)
        return self._finish(self._recording)

    def _require_open(self) -> None:
        if not self._open:
            raise IctusError("This stream has ended. Start another with detector.stream().")

    def _advance(self, signal: Signal, *, last: bool = False) -> list[Alarm]:
        self._open = False  # it stays so if scoring fails halfway
        self._samples += signal.shape[1]
        alarms = []
        for windows in self._windows.push(signal, last=last):
            name = self._recording.name
            scores = score_windows(self._spec, self._members, windows, self._present, name)
            self._scores.write(scores.tobytes())
            if self._spec.per_recording:
                self._hold_first_windows(windows)
            else:
                alarms += self._follow_alarms(windows, scores)
            self._window_count += len(scores)
        if self._quality:
            self._quality.push(signal)
        self._open = True
        return alarms

    def _decide(self, scores: Scores, timing: WindowTiming | None = None) -> WindowPredictions:
        return decide(scores, np.arange(len(scores)) == 0, self._rule, self._spec.positive, timing)

    def _follow_alarms(self, windows: Values, scores: Scores) -> list[Alarm]:
        """Apply the rule to new windows, and return the alarms that they begin or end."""
        earlier, rule = len(self._recent), self._rule
        scores = np.concatenate([self._recent, scores])
        self._recent = scores[max(0, len(scores) - rule.smoothing + 1) :].copy()
        decisions, alarms = self._decide(scores), []
        for place, flagged in enumerate(decisions.confirmed[earlier:].tolist()):
            number, candidate = self._window_count + place, self._candidate
            if flagged:
                candidate = self._candidate = candidate or _Candidate(number, number)
                candidate.last = number
                self._note_window(candidate, windows[place], decisions.channels[earlier + place])
                lasted = self._timing.lasts(number - candidate.first, rule.min_duration_s)
                if lasted and candidate.raised_s is None:
                    candidate.raised_s = self._raised_s(number)
                    event = self._event_of(candidate)
                    alarms.append(
                        Alarm("began", event.onset_s, None, event.raised_s, event.channels)
                    )
            elif candidate and self._timing.parts(number + 1 - candidate.last, rule.merge_gap_s):
                alarms += self._end_candidate(candidate)
        return alarms

    def _note_window(self, candidate: _Candidate, window: Values, votes: Present) -> None:
        if len(candidate.evidence) + len(candidate.unread) >= WINDOWS_READ:
            return
        if self._channels_vote:
            candidate.evidence.append(votes.astype(float))
        else:
            candidate.unread.append(window.copy())
        if candidate.raised_s is not None:  # one window at a time, so that no push takes long
            self._read_evidence(candidate)

    def _read_evidence(self, candidate: _Candidate) -> None:
        for window in candidate.unread:
            evidence = channel_evidence(self._spec, self._members, window, self._present)
            candidate.evidence.append(evidence)
        candidate.unread = []

    def _hold_first_windows(self, windows: Values) -> None:
        """Keep a recording's first windows, where its one decision has to wait for its end."""
        candidate = self._candidate = self._candidate or _Candidate(0, 0)
        candidate.last = self._window_count + len(windows) - 1
        candidate.unread += list(windows[: WINDOWS_READ - len(candidate.unread)].copy())

    def _raised_s(self, window: int) -> float:
        rate_hz = self._spec.conditioning.rate_hz
        wait_s = lookahead_s(self._recording.rate_hz, rate_hz)
        return float(raised_at_s(window, self._spec.grid, rate_hz, wait_s))

    def _event_of(self, candidate: _Candidate) -> DetectedEvent:
        assert candidate.raised_s is not None
        spec, duration_s = self._spec, self._samples / self._recording.rate_hz
        rate_hz = spec.conditioning.rate_hz
        span = spanned_event(candidate.first, candidate.last, spec.grid, rate_hz, duration_s)
        self._read_evidence(candidate)
        channels = driving_channels(candidate.evidence, spec.channels, self._present)
        return DetectedEvent(span.onset_s, span.duration_s, channels, candidate.raised_s)

    def _end_candidate(self, candidate: _Candidate) -> list[Alarm]:
        self._candidate = None
        if candidate.raised_s is None:
            return []
        event = self._event_of(candidate)
        self._events.append(event)
        return [Alarm("ended", event.onset_s, event.end_s, event.raised_s, event.channels)]

    def _finish(self, sample: Recording) -> Detection:
        """Build the detection. `sample` is the signal that is compared with the training data."""
        self._open = False
        spec, duration_s = self._spec, self._samples / self._recording.rate_hz
        self._scores.seek(0)
        scores = np.frombuffer(self._scores.read(), np.float32).reshape(-1, *self._recent.shape[1:])
        self._release()
        if spec.per_recording and self._candidate:
            decisions = self._decide(np.broadcast_to(scores.mean(0), scores.shape))
            if decisions.confirmed[0]:
                self._candidate.raised_s = duration_s
            if self._channels_vote:
                self._candidate.unread = []
                self._candidate.evidence = [decisions.channels[0].astype(float)]
        else:
            decisions = self._decide(scores, self._timing)
        if self._candidate:
            self._end_candidate(self._candidate)
        channels = tuple(compress(spec.channels, self._present))
        quality = self._quality.close() if self._quality else ()
        quality += uncovered_stretches(spec, len(scores), duration_s, channels)
        return Detection(
            tuple(self._events),
            duration_s,
            (np.arange(len(scores)) * spec.grid.stride + spec.grid.context)
            / spec.conditioning.rate_hz,
            decisions,
            channels=channels,
            warnings=tuple(distribution_shift(sample, spec.signal, spec.conditioning)),
            quality=tuple(sorted(quality, key=lambda stretch: stretch.onset_s)),
            unjudged=unjudged_time(quality, len(channels), spec.channels_needed(len(channels))),
        )


def detect(
    spec: Spec, members: Sequence[WindowClassifier], rule: Rule, recording: Recording
) -> Detection:
    """Push a whole recording through a stream, and return its detection."""
    return Stream(spec, members, rule, recording)._read_whole()


def uncovered_stretches(
    spec: Spec, windows: int, duration_s: float, channels: tuple[str, ...]
) -> tuple[QualityStretch, ...]:
    """Return the stretches at a recording's ends that none of its `windows` could flag."""
    if not windows:
        return (QualityStretch("too_short", 0.0, duration_s, channels),)
    covered = spanned_event(0, windows - 1, spec.grid, spec.conditioning.rate_hz, duration_s)
    ends = [(0.0, covered.onset_s), (covered.end_s, duration_s - covered.end_s)]
    return tuple(
        QualityStretch("too_short", onset_s, length_s, channels)
        for onset_s, length_s in ends
        if length_s >= _LEAST_UNCOVERED_S
    )
