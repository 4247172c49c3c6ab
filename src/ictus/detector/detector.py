"""Define the detector, which holds in one file all that turns a raw recording into events."""

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from torch import nn

from ictus.base.bundle import Arrays, prefixed, read_bundle, under, write_bundle
from ictus.base.errors import IctusError
from ictus.base.messages import warn
from ictus.data.recording import Recording
from ictus.data.signals.array import from_array
from ictus.data.signals.opening import open_signal, open_stretches
from ictus.data.signals.via_mne.source import is_raw
from ictus.detector.classifier import WindowClassifier
from ictus.detector.detection import Detection
from ictus.detector.network import network_of
from ictus.detector.spec import Spec
from ictus.detector.stream import Stream, detect, score_windows
from ictus.evaluation.decision.vote import Rule, Scores
from ictus.features.extract import present_in
from ictus.features.scaling import Scaler
from ictus.features.stream import WindowStream
from ictus.models.assembly import to_arrays, to_weights
from ictus.models.heads import Head
from ictus.plugins.fingerprint import code_changes, fingerprint_code
from ictus.plugins.trust import require_trust, sign

FILE_NAME = "detector.safetensors"


@dataclass(frozen=True, eq=False)
class Detector:
    """A trained pipeline from a raw recording to seizure events. `ictus.load_detector` opens one.

    Attributes:
        spec: Its `channels`, rate and filters (`conditioning`), `window`, `features` and network.
        scorer: The scaler, network and head that give each window its class probabilities.
        rule: The `threshold`, `smoothing`, `tau` and alarm limits that turn those into events.
        others: The further models of an ensemble. The probabilities of all are averaged.

    Example:
        >>> import ictus, numpy as np
        >>> small = ["dataset.cohort_size=4", "dataset.seconds=30", "figures=false"]
        >>> results = ictus.train("name=baseline", "model=logistic", small)
        >>> detector = ictus.load_detector("baseline")
        >>> signal = np.random.default_rng(0).normal(0, 20, (len(detector.spec.channels), 2560))
        >>> detection = detector.predict(signal, rate_hz=256)
        >>> detection.duration_s
        10.0
    """

    spec: Spec
    scorer: WindowClassifier
    rule: Rule
    others: tuple[WindowClassifier, ...] = ()

    @property
    def members(self) -> tuple[WindowClassifier, ...]:
        """All of its models."""
        return self.scorer, *self.others

    @cached_property
    def network(self) -> nn.Module:
        """The trained network as an ordinary `nn.Module`, on the CPU and in evaluation mode.

        It takes scaled features, batch × channels × values, such as the `x` of `ictus.load_data`,
        and returns logits, batch × classes. A dense model is an `nn.Sequential`, and your module
        is an instance of your class. It is a copy, so training it leaves the detector as it is.

        With `model.per_channel=true` the network scores one channel at a time, so pass
        `x.reshape(-1, 1, x.shape[2])`. A dense model also takes whole windows, and then returns
        batch × channels × classes. An ensemble takes only whole windows, scaled as for its first
        fold, and keeps each fold's network in `.members`. A scikit-learn `head` is not included.
        """
        return network_of(self.members)

    def predict(
        self,
        source: str | os.PathLike[str] | ArrayLike,
        rate_hz: float | None = None,
        channels: Sequence[str] | None = None,
    ) -> Detection:
        """Detect the seizures in a whole recording.

        Args:
            source: A file in any format that ictus reads, an `mne.io.Raw`, or an array of channels
                × samples in µV.
            rate_hz: An array's sampling rate. By default it is the detector's.
            channels: The names of an array's rows. By default they are the detector's, in order.

        Returns:
            The events, each window's score, and the stretches that could not be judged.

        Raises:
            IctusError: If the recording cannot be read, lacks channels or holds NaN.
        """
        spec = self.spec
        if not (isinstance(source, str | os.PathLike) or is_raw(source)):
            return self.detect(self._from_array(source, rate_hz, channels)).with_unjudged_warning()
        file = open_stretches(source, spec.channels, partial=spec.takes_subsets)
        found = [(stretch.offset_s, self.detect(stretch)) for stretch in file.recordings]
        longest = max((part for _, part in found), key=lambda part: part.duration_s)
        return replace(
            Detection.of_file(found),
            duration_s=file.duration_s,
            started=file.started,
            warnings=(*file.warnings, *longest.warnings),
        ).with_unjudged_warning()

    def stream(self, rate_hz: float | None = None, channels: Sequence[str] | None = None) -> Stream:
        """Start detecting seizures in live signal.

        Args:
            rate_hz: The signal's sampling rate. By default it is the detector's.
            channels: The names of each chunk's rows. By default they are the detector's, in order.

        Returns:
            A stream. Its `push(chunk)` returns the alarms that began or ended, and its `close()`
            returns the `Detection` that `predict` gives for the whole signal.

        Raises:
            IctusError: If `channels` cannot give the channels that the detector needs.
        """
        labels = None if channels is None else tuple(channels)
        nothing = np.empty((len(self.spec.channels if labels is None else labels), 0))
        recording = self._from_array(nothing, rate_hz, labels)
        return Stream(self.spec, self.members, self.rule, recording, labels)

    def _from_array(
        self, signal: Any, rate_hz: float | None, labels: Sequence[str] | None
    ) -> Recording:
        spec = self.spec
        rate_hz = spec.conditioning.rate_hz if rate_hz is None else rate_hz
        return from_array(signal, rate_hz, labels, spec.channels, partial=spec.takes_subsets)

    def open(self, path: str | os.PathLike[str]) -> Recording:
        """Open the detector's channels in an unbroken file, for `detect` or `score`."""
        return open_signal(Path(path), self.spec.channels, partial=self.spec.takes_subsets)

    def detect(self, recording: Recording) -> Detection:
        """Detect the seizures in a recording that `open` returned."""
        return detect(self.spec, self.members, self.rule, recording)

    def score(self, recording: Recording) -> Scores:
        """Return windows × voting channels × classes of probabilities, before any decision."""
        spec, present = self.spec, present_in(recording)
        stream = WindowStream(recording.rate_hz, spec.conditioning, spec.grid, spec.features)
        parts = [np.empty((0, spec.voters, len(spec.classes)), np.float32)]
        for windows in stream.of_recording(recording):
            parts.append(score_windows(spec, self.members, windows, present, recording.name))
        return np.concatenate(parts)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the detector to one file, which holds no pickle.

        Args:
            path: The file to write, usually ending in `.safetensors`.
        """
        arrays = _arrays_of(self.scorer)
        for number, scorer in enumerate(self.others):
            arrays |= prefixed(f"other{number}", _arrays_of(scorer))
        about = {"spec": self.spec.plain(), "rule": self.rule.plain(), "others": len(self.others)}
        write_bundle(Path(path), about | {"signature": sign(code_in(self.spec))}, arrays)

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, trust: bool = False) -> "Detector":
        """Open a saved detector.

        Args:
            path: A detector file, or a folder that holds one, such as an MLflow model's.
            trust: Whether to run the custom code that a detector from another machine names.

        Returns:
            The detector, on the CPU.

        Raises:
            IctusError: If the file is no detector, or names code that is not trusted.
        """
        path = Path(path)
        path = path / FILE_NAME if path.is_dir() else path
        if not path.is_file():
            raise IctusError(f"There is no detector at {path}.")
        about, arrays = read_bundle(path)
        try:
            spec, rule = Spec.model_validate(about["spec"]), Rule.model_validate(about["rule"])
            first = _scorer_of(spec, arrays)
            others = tuple(
                _scorer_of(spec, under(f"other{n}", arrays)) for n in range(about.get("others", 0))
            )
        except (IctusError, KeyError, TypeError, ValueError) as error:
            raise IctusError(f"{path} is not a detector that ictus can open: {error}") from error
        require_trust(code_in(spec), str(about.get("signature")), str(path), trust=trust)
        return cls(spec, first, rule, others).noting_edits()

    def noting_edits(self) -> "Detector":
        """Return the detector, after warning if the user's code has changed since training."""
        changes = []
        for target, then in self.spec.own_code.items():
            now = fingerprint_code([target], Path.cwd())
            now.forget_if_edited()
            changes += code_changes(then, now.fingerprint) if now.files else []
        if changes := list(dict.fromkeys(changes)):
            shown = [*changes[:4], "…"] if len(changes) > 4 else changes
            warn(
                f"Your code has changed since this detector was trained ({'; '.join(shown)}), so "
                "old weights now run in new code. Train again, or put the launch's code/ folder "
                "on PYTHONPATH."
            )
        return self


def _arrays_of(scorer: WindowClassifier) -> Arrays:
    arrays = prefixed("network", to_arrays(scorer.weights))
    arrays |= prefixed("scaler", asdict(scorer.scaler))
    return arrays | ({"head": scorer.head.dump()} if scorer.head else {})


def _scorer_of(spec: Spec, arrays: Arrays) -> WindowClassifier:
    head = Head.load(arrays["head"]) if "head" in arrays else None
    weights = to_weights(under("network", arrays))
    scaler = Scaler(**under("scaler", arrays))
    return WindowClassifier(spec.design, weights, scaler, head, batch_size=spec.batch_size)


def code_in(spec: Spec) -> dict[str, object]:
    """Return the custom code that prediction would run, which must be trusted."""
    return spec.code
