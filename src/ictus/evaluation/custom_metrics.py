"""Run users' metrics: functions of `y_true` and `y_pred` or `y_score`, as in scikit-learn."""

import inspect
import math
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus.base.errors import IctusError
from ictus.evaluation.events import COUNTS
from ictus.evaluation.metrics import EVENT_METRICS, WINDOW_METRICS
from ictus.plugins.settings import Pluggable
from ictus.plugins.targets import UserCodeError, bind_target, failing_as

Array = NDArray[Any]

_BUILT_IN = (*WINDOW_METRICS, *EVENT_METRICS, *COUNTS, "channel_f1", "reconstruction_error")
_PARAMETER_NAMES = {
    "y_true": r"y_?true|y1?|truth|true_labels|labels?|targets?",
    "y_pred": r"y_?pred|y2|y_?hat|preds?|predicted|predictions?",
    "y_score": r"(y_?)?(scores?|probs?|probas?|probabilities)",
}
"""The names under which a function may ask for each array."""


class MetricSettings(Pluggable):
    """The keys under `metrics.NAME`."""

    kept = ("greater_is_better",)

    greater_is_better: bool | None = None
    """By default true, unless the function's name ends in `_loss` or `_error`."""

    @property
    def is_maximized(self) -> bool:
        """Whether a search looks for the highest value."""
        if self.greater_is_better is None:
            return not str(self.target).endswith(("_loss", "_error"))
        return self.greater_is_better


def check_metric(name: str, settings: MetricSettings) -> None:
    """Refuse a metric that has no function, or a name that cannot be used."""
    if not settings.target:
        problem = "it needs _target_, the import path of your function"
    elif name in _BUILT_IN:
        problem = f"{name} is a built-in metric. Give yours another name, such as my_{name}"
    elif not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,59}", name):
        problem = "a metric's name is a letter, and then up to 59 letters, digits or underscores"
    elif name.startswith("pooled_") or name.endswith("_sd") or name == "f1_by_tau":
        problem = "ictus uses such names for its own columns. Choose another name"
    else:
        return
    raise IctusError(f"metrics.{name} is not valid: {problem}.")


@dataclass(frozen=True)
class CustomMetric:
    """A user's metric, ready to be computed on the windows of one patient or fold."""

    name: str
    function: Callable[[Array, Array, Array], float]
    """Takes `y_true`, `y_pred` and `y_score`. A failure is a `UserCodeError`."""
    greater_is_better: bool = True
    uses_scores: bool = False

    def compute(self, y_true: Array, y_pred: Array, y_score: Array, positive: int) -> float:
        """Return the metric's value, or NaN where these labels leave it undefined.

        With two classes, the function sees 1 for the class `positive` and 0 for the other.
        """
        if self.uses_scores and np.isnan(y_score).any():
            return math.nan
        classes = 2 if y_score.ndim == 1 else y_score.shape[1]
        if classes == 2:
            y_true, y_pred = y_true == positive, y_pred == positive
        y_true = y_true.astype(np.int64)
        if len(np.unique(y_true)) < classes and not self._is_defined_for(y_true, classes):
            return math.nan
        with warnings.catch_warnings(action="ignore"):
            return self.function(y_true, y_pred.astype(np.int64), y_score.astype(np.float64))

    def of_baseline(self, y_true: Array, y_pred: Array, y_score: Array, positive: int) -> float:
        """Return a trivial baseline's value, or NaN if the function cannot take equal answers."""
        try:
            return self.compute(y_true, y_pred, y_score, positive)
        except UserCodeError:
            return math.nan

    def _is_defined_for(self, y_true: Array, classes: int) -> bool:
        """Say whether a perfect answer can be scored on labels that lack a class.

        scikit-learn's metrics warn or fail there if they need the missing class. Asking with a
        perfect answer means that the same patients are left out for every model.
        """
        y_score = y_true.astype(np.float64) if classes == 2 else np.eye(classes)[y_true]
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")
            for category in (UserWarning, RuntimeWarning):
                warnings.simplefilter("always", category)
            try:
                value = self.function(y_true.copy(), y_true.copy(), y_score)
            except UserCodeError:
                return False
        return not caught and not math.isnan(value)


def build_metrics(settings: Mapping[str, MetricSettings | None]) -> list[CustomMetric]:
    """Import the functions of the `metrics` section. A metric that is null is turned off."""
    return [_build_metric(name, keys) for name, keys in settings.items() if keys]


def probe_metrics(metrics: Iterable[CustomMetric], classes: int) -> None:
    """Try each metric on made-up windows, so that a mistake shows before any training."""
    rng = np.random.default_rng(0)
    y_true = np.arange(20 * classes) % classes
    scores = (rng.dirichlet(np.ones(classes), len(y_true)) + np.eye(classes)[y_true] / 4) / 1.25
    for metric in metrics:
        metric.compute(y_true, scores.argmax(1), scores[:, 1] if classes == 2 else scores, 1)


def _build_metric(name: str, settings: MetricSettings) -> CustomMetric:
    label = f"metrics.{name}._target_={settings.target}"
    function = bind_target(
        f"metrics.{name}", str(settings.target), settings.arguments, {}, inputs=None
    )
    wanted = _arrays_wanted(function, label)

    def call(y_true: Array, y_pred: Array, y_score: Array) -> float:
        arrays = {"y_true": y_true, "y_pred": y_pred, "y_score": y_score}
        positional = [arrays[a] for p, a in wanted.items() if p.kind is p.POSITIONAL_ONLY]
        named = {p.name: arrays[a] for p, a in wanted.items() if p.kind is not p.POSITIONAL_ONLY}
        with failing_as(f"{label} fails"):
            value = function(*positional, **named)
            try:
                return float(np.asarray(value).item())
            except (TypeError, ValueError):
                raise TypeError(f"it must return one number, not {str(value)[:60]!r}") from None

    return CustomMetric(name, call, settings.is_maximized, "y_score" in wanted.values())


def _arrays_wanted(function: Callable[..., Any], label: str) -> dict[inspect.Parameter, str]:
    """Say which array each parameter asks for, going by its name.

    The first two parameters are always filled, and later ones only if they have no default.
    """
    with failing_as(f"{label} cannot take its keys"):
        parameters = inspect.signature(function).parameters.values()
    wanted: dict[inspect.Parameter, str] = {}
    for position, parameter in enumerate(parameters):
        if position >= 2 and parameter.default is not parameter.empty:
            continue
        for array, names in _PARAMETER_NAMES.items():
            if re.fullmatch(names, parameter.name) and array not in wanted.values():
                wanted[parameter.replace(default=parameter.empty, annotation=None)] = array
    if "y_true" not in wanted.values() or len(wanted) < 2:
        found = ", ".join(parameter.name for parameter in parameters)
        raise IctusError(
            f"{label} takes ({found}), so ictus cannot tell what to pass. Name its parameters "
            "y_true, and y_pred for the predicted classes or y_score for the probabilities."
        )
    return wanted


def minimized_names(metrics: Iterable[CustomMetric]) -> list[str]:
    """Return the names of the metrics for which lower is better."""
    return [metric.name for metric in metrics if not metric.greater_is_better]
