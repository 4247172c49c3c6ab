"""Start equal workers as a Hydra sweep. Each asks the launch's Optuna study for trials itself."""

from collections.abc import Sequence

from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn
from hydra.plugins.sweeper import Sweeper
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig


class IctusSweeper(Sweeper):
    """A Hydra sweeper whose jobs are workers, and not trials."""

    def __init__(self, workers: int) -> None:
        self.workers = workers

    def setup(
        self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig
    ) -> None:
        """Create the launcher that the config names."""
        self.hydra_context, self.config = hydra_context, config
        self.launcher = Plugins.instance().instantiate_launcher(
            hydra_context, task_function, config
        )

    def sweep(self, arguments: list[str]) -> Sequence[JobReturn]:
        """Launch one job for each worker, and wait for them."""
        assert self.launcher is not None
        jobs = [[*arguments, f"+worker={index}"] for index in range(self.workers)]
        return self.launcher.launch(jobs, initial_job_idx=0)
