"""What a detector knows besides its weights."""

from ictus.base.settings import Settings
from ictus.data.conditioning import Conditioning
from ictus.features.extract import FeatureSettings
from ictus.features.windows import Grid, WindowSettings
from ictus.models.settings import Design


class Seen(Settings):
    """The data that a model was trained or validated on."""

    patients: tuple[str, ...] = ()
    """Each as `corpus:patient`."""
    recordings: tuple[str, ...] = ()
    """The start of each one's content hash."""

    def __or__(self, other: "Seen") -> "Seen":
        return Seen(
            patients=tuple(sorted({*self.patients, *other.patients})),
            recordings=tuple(sorted({*self.recordings, *other.recordings})),
        )


class SignalRange(Settings):
    """The lowest and the highest among the recordings that a model was trained on."""

    rate_hz: tuple[float, float]
    bandwidth_hz: tuple[float, float]
    amplitude_uv: tuple[float, float]

    def __or__(self, other: "SignalRange") -> "SignalRange":
        ends = {name: (*own, *getattr(other, name)) for name, own in self}
        return SignalRange(**{name: (min(four), max(four)) for name, four in ends.items()})


class Spec(Settings):
    dataset: str
    channels: tuple[str, ...]
    conditioning: Conditioning
    window: WindowSettings
    grid: Grid
    features: FeatureSettings
    design: Design
    classes: tuple[str, ...]
    positive: int
    per_recording: bool = False
    seen: Seen = Seen()
    signal: SignalRange | None = None

    @property
    def voters(self) -> int:
        return (self.features.quantiles or len(self.channels)) // self.design.layout.channels

    @property
    def any_channels(self) -> bool:
        """Whether two or more of its channels are enough."""
        pooled = self.features.quantiles or self.design.model.name == "channel_pool"
        return len(self.channels) > 2 and bool(pooled or self.voters > 1)

    @property
    def reach_s(self) -> float:
        """How much signal one score is made from."""
        return self.grid.length / self.conditioning.rate_hz
