"""A sweeper that starts equal workers. Each asks the launch's Optuna study for trials itself."""

from collections.abc import Sequence

from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn
from hydra.plugins.sweeper import Sweeper
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig


class IctusSweeper(Sweeper):
    def __init__(self, workers: int) -> None:
        self.workers = workers

    def setup(
        self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig
    ) -> None:
        self.hydra_context, self.config = hydra_context, config
        self.launcher = Plugins.instance().instantiate_launcher(
            hydra_context, task_function, config
        )

    def sweep(self, arguments: list[str]) -> Sequence[JobReturn]:
        assert self.launcher is not None
        jobs = [[*arguments, f"+worker={index}"] for index in range(self.workers)]
        return self.launcher.launch(jobs, initial_job_idx=0)
