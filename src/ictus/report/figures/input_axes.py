"""Place the values of one channel's features on axes of seconds and Hz."""

from dataclasses import dataclass, replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh

from ictus.features.extract import FeatureSettings, Layout
from ictus.trial.stages.pipeline import FoldPipeline

_TIME, _FREQUENCY = "time (s)", "frequency (Hz)"
_DASHES = ("-", "--", ":")


@dataclass(frozen=True, eq=False)
class InputAxes:
    """The axes on which one channel's features are drawn: as lines, or as an image."""

    x: np.ndarray
    x_label: str
    edges_hz: np.ndarray | None = None
    """The frequencies between the planes, if each plane is a band."""
    planes: int = 1

    @property
    def y_label(self) -> str:
        """The label of an image's vertical axis. It is empty if the values are drawn as lines."""
        if self.edges_hz is not None:
            return _FREQUENCY
        return "feature number" if self.planes > len(_DASHES) else ""

    def of_kernel(self, taps: int) -> "InputAxes":
        """Return the axes of a filter with `taps` weights that slides along `x`."""
        steps = np.diff(self.x)
        if self.x_label not in (_TIME, _FREQUENCY) or not len(steps) or np.ptp(steps) > 1e-9:
            return replace(self, x=np.arange(taps) + 1, x_label="tap")
        unit = "s" if self.x_label == _TIME else "Hz"
        return replace(self, x=(np.arange(taps) - taps // 2) * steps[0], x_label=f"offset ({unit})")

    def draw(
        self,
        ax: Axes,
        values: np.ndarray,
        colour: str,
        limits: tuple[float, float],
        colours: str = "viridis",
    ) -> QuadMesh | None:
        """Draw `values`, and return the image if they are drawn as one."""
        planes = values.reshape(-1, len(self.x))
        if not self.y_label:
            for plane, dashes in zip(planes, _DASHES, strict=False):
                ax.plot(self.x, plane, dashes, color=colour, linewidth=0.9)
            return None
        half = (self.x[1] - self.x[0]) / 2 if len(self.x) > 1 else 0.5
        edges = np.append(self.x - half, self.x[-1] + half)
        low, high = limits
        rows = np.arange(len(planes) + 1) + 0.5 if self.edges_hz is None else self.edges_hz
        return ax.pcolormesh(
            edges, rows, planes, cmap=colours, vmin=low, vmax=high, rasterized=True
        )


def input_axes(pipeline: FoldPipeline) -> InputAxes:
    """Return the axes of a pipeline's features."""
    data = pipeline.data
    return axes_of(
        pipeline.config.features,
        data.features.layout,
        data.windows.grid.length,
        data.corpus.rate_hz,
    )


def axes_of(features: FeatureSettings, layout: Layout, samples: int, rate_hz: float) -> InputAxes:
    """Return the axes of `features`, for windows of so many `samples`."""
    places = np.arange(layout.length)
    bands_hz = np.minimum(features.bands_hz, rate_hz / 2)
    match None if features.ready_bands else features.name:
        case "raw" | "slopes" if layout.length == samples:
            return InputAxes(places / rate_hz, _TIME)
        case "spectrum":
            return InputAxes(places * rate_hz / samples, _FREQUENCY)
        case "band_power":
            return InputAxes((bands_hz[places] + bands_hz[places + 1]) / 2, _FREQUENCY)
        case "rhythm":
            return InputAxes(places + 1.0, _TIME, planes=layout.planes)
        case "band_sequence":
            step_s = samples // features.subwindows / rate_hz
            return InputAxes((places + 0.5) * step_s, _TIME, bands_hz[: layout.planes + 1])
        case "spectrogram":
            size = min(round(features.frame_s * rate_hz), samples)
            edges_hz = (np.arange(layout.planes + 1) + 0.5) * rate_hz / size
            return InputAxes((places * (size // 2) + size / 2) / rate_hz, _TIME, edges_hz)
    label = "feature number" if layout.planes == 1 else "place in the window"
    return InputAxes(places + 1, label, planes=layout.planes)
