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
