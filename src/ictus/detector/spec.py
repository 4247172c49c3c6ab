"""Describe all of a detector but its weights."""

from typing import Any

from pydantic import model_validator

from ictus.base.settings import Settings
from ictus.data.conditioning import Conditioning
from ictus.detector.quality import FLAT_UV
from ictus.features.extract import FeatureSettings, layout_of
from ictus.features.windows import Grid, WindowSettings
from ictus.models.registry import network_info
from ictus.models.settings import NetworkSpec
from ictus.plugins.fingerprint import Fingerprint, targets_in
from ictus.plugins.targets import running_code


class TrainingSubjects(Settings):
    """The data that a model was trained or validated on."""

    patients: tuple[str, ...] = ()
    """Each as `corpus:patient`."""
    recordings: tuple[str, ...] = ()
    """The start of each one's content hash."""
    signatures: tuple[str, ...] = ()
    """Each one's signature, which also matches its samples under another header or channels."""

    def __or__(self, other: "TrainingSubjects") -> "TrainingSubjects":
        return TrainingSubjects(
            patients=tuple(sorted({*self.patients, *other.patients})),
            recordings=tuple(sorted({*self.recordings, *other.recordings})),
            signatures=tuple(sorted({*self.signatures, *other.signatures})),
        )


class SignalRange(Settings):
    """The lowest and the highest among the recordings that a model was trained on."""

    rate_hz: tuple[float, float]
    bandwidth_hz: tuple[float, float]
    amplitude_uv: tuple[float, float]

    def __or__(self, other: "SignalRange") -> "SignalRange":
        ends = {name: (*span, *getattr(other, name)) for name, span in self}
        return SignalRange(**{name: (min(four), max(four)) for name, four in ends.items()})


class Spec(Settings):
    """A detector's channels, preprocessing, network design and training data."""

    dataset: str
    channels: tuple[str, ...]
    conditioning: Conditioning
    window: WindowSettings
    grid: Grid
    features: FeatureSettings
    design: NetworkSpec
    classes: tuple[str, ...]
    positive: int
    per_recording: bool = False
    batch_size: int | None = None
    """That of training, which also limits how many windows are scored at once."""
    trained_with_absent: bool = False
    """Whether some recordings of its corpus lacked channels."""
    seen: TrainingSubjects = TrainingSubjects()
    signal: SignalRange | None = None
    own_code: dict[str, Fingerprint] = {}
    """By `_target_`, the user's code as it was in training."""

    @model_validator(mode="before")
    @classmethod
    def _complete_design(cls, values: Any) -> Any:
        """Give a stored network spec the rate and the channels, which are stored only once."""
        if not isinstance(values, dict) or not isinstance(values.get("design"), dict):
            return values
        features, conditioning = dict(values["features"]), dict(values["conditioning"])
        names = () if features.get("quantiles") else values["channels"]
        told = {"rate_hz": conditioning["rate_hz"], "channel_names": names}
        return values | {"design": values["design"] | told}

    @property
    def code(self) -> dict[str, Any]:
        """What prediction would import and call. A loss or an augmentation plays no part in it."""
        model = self.design.model
        network = {"_target_": model.target, **model.arguments} if model.target else {}
        return {"model": network, "features": self.features.code} if self.features.code else network

    def with_fingerprint(self) -> "Spec":
        """Return it with the fingerprint of the user's code as that is running now."""
        return self.model_copy(update={"own_code": running_code("model", targets_in(self.code))})

    @property
    def voters(self) -> int:
        """How many scores a window gets: one, or one for each channel or quantile."""
        if self.features.target:
            shape = (len(self.channels), self.grid.length, self.conditioning.rate_hz)
            return layout_of(self.features, *shape).channels // self.design.layout.channels
        return (self.features.quantiles or len(self.channels)) // self.design.layout.channels

    @property
    def any_channels(self) -> bool:
        """Whether two or more of its channels are enough."""
        pooled = self.features.quantiles or network_info(self.design.model).any_channels
        return len(self.channels) > 2 and bool(pooled or self.voters > 1)

    @property
    def channels_vote(self) -> bool:
        """Whether each of its channels gets a score of its own."""
        return self.voters == len(self.channels) > 1 and not self.features.quantiles

    @property
    def takes_subsets(self) -> bool:
        """Whether it accepts a recording that gives only two or more of its channels."""
        return self.any_channels or self.trained_with_absent

    @property
    def flat_uv(self) -> float:
        """The standard deviation below which signal is flat. It is lower after tiny signals."""
        typical_uv = self.signal.amplitude_uv[1] if self.signal else 0.0
        return min(FLAT_UV, typical_uv / 10) if typical_uv else FLAT_UV

    def channels_needed(self, present: int) -> int:
        """Return how many of the `present` channels must be usable for a moment to be judged."""
        return min(2, present) if self.any_channels else present // 2 + 1

    @property
    def reach_s(self) -> float:
        """How much signal one score is made from."""
        return self.grid.length / self.conditioning.rate_hz
