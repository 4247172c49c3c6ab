"""Users' metrics: functions of `y_true` and `y_pred` or `y_score`, as in scikit-learn."""

import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus.plugins.targets import UserCodeError

Array = NDArray[Any]


@dataclass(frozen=True)
class CustomMetric:
    """A user's metric, ready to be computed on the windows of one patient or fold."""

    name: str
    function: Callable[[Array, Array, Array], float]
    """Takes `y_true`, `y_pred` and `y_score`. A failure is a `UserCodeError`."""
    greater_is_better: bool = True

    def compute(self, y_true: Array, y_pred: Array, y_score: Array, positive: int) -> float:
        """Return the metric's value, or NaN where these labels leave it undefined.

        With two classes, the function sees 1 for the class `positive` and 0 for the other.
        """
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


def minimized_names(metrics: Iterable[CustomMetric]) -> list[str]:
    """Return the names of the metrics for which lower is better."""
    return [metric.name for metric in metrics if not metric.greater_is_better]
