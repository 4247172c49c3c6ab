"""A detector: everything needed to go from a raw recording to events, in one file."""

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from itertools import compress
from pathlib import Path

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
from ictus.detector.distribution_shift import distribution_shift
from ictus.detector.network import network_of
from ictus.detector.spec import Spec
from ictus.evaluation.alarms import WindowTiming, detections
from ictus.evaluation.vote import Rule, Scores, decide
from ictus.features.extract import extract, measured, present_in
from ictus.features.scaling import Scaler
from ictus.features.stream import WindowStream
from ictus.models.assembly import to_arrays, to_weights
from ictus.models.heads import Head
from ictus.plugins.fingerprint import code_changes, fingerprint_code
from ictus.plugins.targets import refusing
from ictus.plugins.trust import require_trust, sign

FILE_NAME = "detector.safetensors"


@dataclass(frozen=True, eq=False)
class Detector:
    spec: Spec
    scorer: WindowClassifier
    rule: Rule
    others: tuple[WindowClassifier, ...] = ()
    """Further models of the same design. The probabilities of all are averaged."""

    @property
    def members(self) -> tuple[WindowClassifier, ...]:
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
        """Detect seizures in a file, an `mne.io.Raw`, or an array of channels × samples in µV.

        An array is taken to have the detector's own rate and channels unless told otherwise.
        """
        wanted, partial = self.spec.channels, self.spec.any_channels
        if isinstance(source, str | os.PathLike) or is_raw(source):
            file = open_stretches(source, wanted, partial=partial)
            found = [(stretch.offset_s, self.detect(stretch)) for stretch in file.recordings]
            longest = max((part for _, part in found), key=lambda part: part.duration_s)
            return replace(
                Detection.of_file(found),
                duration_s=file.duration_s,
                started=file.started,
                warnings=(*file.oddities, *longest.warnings),
            )
        rate_hz = self.spec.conditioning.rate_hz if rate_hz is None else rate_hz
        return self.detect(
            from_array(np.asarray(source), rate_hz, channels, wanted, partial=partial)
        )

    def open(self, path: Path) -> Recording:
        return open_signal(path, self.spec.channels, partial=self.spec.any_channels)

    def detect(self, recording: Recording) -> Detection:
        spec = self.spec
        scores = self.score(recording)
        if spec.per_recording and len(scores):
            scores = np.broadcast_to(scores.mean(0), scores.shape)
        place, rate_hz = np.arange(len(scores)), spec.conditioning.rate_hz
        pace = None if spec.per_recording else WindowTiming.of(spec.grid, rate_hz)
        verdict = decide(scores, place == 0, self.rule, spec.positive, pace)
        events = detections(
            verdict.predicted == spec.positive, spec.grid, rate_hz, recording.duration_s
        )
        return Detection(
            events,
            recording.duration_s,
            (place * spec.grid.stride + spec.grid.context) / rate_hz,
            verdict,
            channels=tuple(compress(spec.channels, present_in(recording))),
            warnings=tuple(distribution_shift(recording, spec.signal, spec.conditioning)),
        )

    def score(self, recording: Recording) -> Scores:
        spec, present = self.spec, present_in(recording)
        stream = WindowStream(recording.rate_hz, spec.conditioning, spec.grid, spec.features)
        rate_hz = spec.conditioning.rate_hz
        voters = spec.voters
        parts = [np.empty((0, voters, len(spec.classes)), np.float32)]
        for windows in stream.of_recording(recording):
            features = extract(windows, spec.features, rate_hz, present)
            sound = np.isfinite(measured(features, spec.features, present)).all()
            # `raw` features can be a view of the caller's signal, and scaling works in place.
            with refusing():
                scores = np.mean([m.scores(np.array(features)) for m in self.members], 0)
            if (
                not sound
                or not np.isfinite(
                    scores[:, present]
                    if voters == len(present) > 1 and not spec.features.quantiles
                    else scores
                ).all()
            ):
                raise IctusError(f"{recording.name} holds NaN, infinite or enormous values.")
            parts.append(scores)
        return np.concatenate(parts)

    def save(self, path: Path) -> None:
        arrays = _arrays_of(self.scorer)
        for number, scorer in enumerate(self.others):
            arrays |= prefixed(f"other{number}", _arrays_of(scorer))
        about = {"spec": self.spec.plain(), "rule": self.rule.plain(), "others": len(self.others)}
        write_bundle(path, about | {"signature": sign(code_in(self.spec))}, arrays)

    @classmethod
    def load(cls, path: Path, *, trust: bool = False) -> "Detector":
        """Open a detector file, or a folder that holds one, such as an MLflow model's."""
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
        """Itself, after a warning if the user's code is no longer what it was trained with."""
        changes = []
        for target, then in self.spec.own_code.items():
            now = fingerprint_code([target], Path.cwd())
            now.forget_if_edited()
            changes += code_changes(then, now.fingerprint) if now.files else []
        if changes := list(dict.fromkeys(changes)):
            warn(
                f"Your code has changed since this detector was trained ({'; '.join(changes[:4])}"
                f"{'; …' * (len(changes) > 4)}), so old weights now run in new code. Train again, "
                "or put the launch's code/ folder on PYTHONPATH."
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
    return spec.code
