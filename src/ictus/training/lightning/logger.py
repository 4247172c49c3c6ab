"""Turn the values that a LightningModule logs into a stage's curves."""

from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from pytorch_lightning.loggers import Logger

from ictus.base.messages import warn_once
from ictus.training.job import Progress


class CurveLogger(Logger):
    """Collects each epoch's values for `record_epoch`, and appends step values to `Progress`.

    The launch folder stores the curves, and `tracking` shows them in MLflow.
    """

    def __init__(
        self,
        progress: Progress,
        folder: Path,
        reserved: Collection[str],
        on_step: Callable[[], None],
    ) -> None:
        super().__init__()
        self._progress, self._folder = progress, folder
        self._reserved, self._on_step = reserved, on_step
        self.trainer: Any = None
        self.epoch_values: dict[str, float] = {}
        self.muted = False
        """Whether values are dropped, because they were recorded before a resume."""
        self.epoch_recorded = False
        """Whether the epoch's values have been taken, so that Lightning now only repeats them."""

    @property
    def name(self) -> str:
        """The logger's name, which Lightning requires."""
        return "ictus"

    @property
    def version(self) -> str:
        """The stage's hash."""
        return self._folder.name

    @property
    def save_dir(self) -> str:
        """The folder for a module's own files, which `trainer.log_dir` names too."""
        return str(self._folder)

    log_dir = save_dir

    @property
    def experiment(self) -> "_NoExperiment":
        """Stands in for the writer of TensorBoard or another service."""
        return _NoExperiment()

    def log_hyperparams(self, params: Any, *args: Any, **kwargs: Any) -> None:
        """Do nothing, since a trial's whole config is logged already."""

    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        """Record values under the current epoch or, within a batch, under `step`."""
        if self.muted:
            return
        values = {name: float(value) for name, value in metrics.items() if name != "epoch"}
        in_batch = self.trainer._logger_connector._first_loop_iter is not None
        if self.epoch_recorded:
            values = {
                k: v for k, v in values.items() if self._epoch_name(k) not in self.epoch_values
            }
        elif not in_batch:
            self.add_epoch_values(values)
            return
        step = self.trainer.global_step if step is None else step
        for name, value in values.items():
            points = self._progress.step_curves.setdefault(self._step_name(name), [])
            if not points or points[-1][0] < step:
                points.append([step, value])
        if values:
            self._on_step()

    def add_epoch_values(self, values: Mapping[str, Any]) -> None:
        """Record values under the current epoch. A later value replaces an earlier one."""
        for name, value in values.items():
            self.epoch_values[self._epoch_name(name)] = float(value)

    def _epoch_name(self, name: str) -> str:
        return f"{name}_epoch" if name in self._progress.step_curves else name

    def _step_name(self, name: str) -> str:
        taken = name in self._reserved or name in self._progress.curves or name in self.epoch_values
        return f"{name}_step" if taken else name


class _NoExperiment:
    """Accepts any call, and says once that it is not recorded."""

    def __getattr__(self, name: str) -> Callable[..., None]:
        if name.startswith("_"):
            raise AttributeError(name)

        def ignore(*_: Any, **__: Any) -> None:
            warn_once(
                f"logger.experiment.{name} records nothing, because ictus's logger keeps only "
                "numbers. Use self.log, or write files to trainer.log_dir."
            )

        return ignore
