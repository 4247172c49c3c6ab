"""A detector: everything needed to go from a raw recording to events, in one file."""

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ictus.base.bundle import prefixed, read_bundle, under, write_bundle
from ictus.base.errors import IctusError
from ictus.base.trust import require_trust, sign
from ictus.data.conditioning import stream
from ictus.data.recording import Recording
from ictus.data.signals.array import from_array
from ictus.data.signals.opening import open_signal, start_time
from ictus.detector.detection import Detection
from ictus.detector.scorer import Scorer
from ictus.detector.spec import Spec
from ictus.evaluation.outcome import detections
from ictus.evaluation.vote import Rule, Scores, decide
from ictus.features.extract import extract_stream
from ictus.features.scaling import Scaler
from ictus.models.assembly import to_arrays, to_weights
from ictus.models.heads import Head

FILE_NAME = "detector.safetensors"


@dataclass(frozen=True, eq=False)
class Detector:
    spec: Spec
    scorer: Scorer
    rule: Rule

    def predict(
        self,
        source: str | os.PathLike[str] | ArrayLike,
        rate_hz: float | None = None,
        channels: Sequence[str] | None = None,
    ) -> Detection:
        """Detect seizures in a file, or in an array of channels × samples in µV.

        An array is taken to have the detector's own rate and channels unless told otherwise.
        """
        if isinstance(source, str | os.PathLike):
            path = Path(source)
            recording = self.open(path)
            return replace(self.detect(recording), started=start_time(path))
        rate_hz = self.spec.conditioning.rate_hz if rate_hz is None else rate_hz
        return self.detect(from_array(np.asarray(source), rate_hz, channels, self.spec.channels))

    def open(self, path: Path) -> Recording:
        return open_signal(path, self.spec.channels)

    def detect(self, recording: Recording) -> Detection:
        spec = self.spec
        scores = self.score(recording)
        if spec.per_recording and len(scores):
            scores = np.broadcast_to(scores.mean(0), scores.shape)
        place = np.arange(len(scores))
        verdict = decide(scores, place == 0, self.rule, spec.positive)
        rate_hz = spec.conditioning.rate_hz
        events = detections(
            verdict.predicted == spec.positive, spec.grid, rate_hz, recording.duration_s
        )
        return Detection(events, recording.duration_s, place * spec.grid.stride / rate_hz, verdict)

    def score(self, recording: Recording) -> Scores:
        spec = self.spec
        chunks = stream(recording, spec.conditioning)
        batches = extract_stream(chunks, spec.grid, spec.features, spec.conditioning.rate_hz)
        # `raw` features can be a view of the caller's signal, and scaling works in place.
        parts = [self.scorer.scores(np.array(features)) for features in batches]
        if not all(np.isfinite(part).all() for part in parts):
            raise IctusError(f"{recording.name} holds NaN, infinite or enormous values.")
        voters = (spec.features.quantiles or len(spec.channels)) // spec.design.layout.channels
        return np.concatenate(parts or [np.empty((0, voters, len(spec.classes)), np.float32)])

    def save(self, path: Path) -> None:
        arrays = prefixed("network", to_arrays(self.scorer.weights))
        arrays |= prefixed("scaler", asdict(self.scorer.scaler))
        if self.scorer.head:
            arrays["head"] = self.scorer.head.dump()
        about = {"spec": self.spec.plain(), "rule": self.rule.plain()}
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
            scaler = Scaler(**under("scaler", arrays))
            head = Head.load(arrays["head"]) if "head" in arrays else None
        except (IctusError, KeyError, TypeError, ValueError) as error:
            raise IctusError(f"{path} is not a detector that ictus can open: {error}") from error
        require_trust(code_in(spec), str(about.get("signature")), str(path), trust=trust)
        return cls(
            spec, Scorer(spec.design, to_weights(under("network", arrays)), scaler, head), rule
        )


def code_in(spec: Spec) -> dict[str, object]:
    model = spec.design.model
    return {"_target_": model.target, **model.arguments} if model.target else {}
