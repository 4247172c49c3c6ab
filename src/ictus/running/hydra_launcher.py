"""Hand a launch's workers to a Hydra launcher."""

import signal
from dataclasses import dataclass

from hydra._internal.callbacks import Callbacks
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf

from ictus.base.quiet import quiet
from ictus.config.composition.compose import Composer, quoted
from ictus.launch.folder import Launch
from ictus.running.task import WorkerTask

_SWEEPER = "hydra_plugins.ictus_sweeper.sweeper.IctusSweeper"


@dataclass(frozen=True)
class _Job:
    task: WorkerTask

    def __call__(self, config: DictConfig) -> BaseException | None:
        return self.task.run_as_job(config.worker)


def launch_jobs(launch: Launch, task: WorkerTask, workers: int) -> list[BaseException]:
    """Wait for the workers, and return how those ended that did not finish."""
    composer = Composer()
    overrides = [
        f"hydra.sweep.dir={quoted(str(launch.folder))}",
        "hydra.sweep.subdir=workers",
        "hydra.output_subdir=null",
        "hydra.job.name=ictus",
        "hydra/job_logging=none",
        "hydra/hydra_logging=none",
        "hydra/launcher=joblib",
    ]
    # A copy without Hydra's schema, so that the sweeper and launcher can be swapped whole.
    config = DictConfig(OmegaConf.to_container(composer.compose(overrides, None)))
    config.hydra.sweeper = {"_target_": _SWEEPER, "workers": workers}
    config.hydra.launcher = launch.plan.launcher or config.hydra.launcher
    if "n_jobs" in config.hydra.launcher:
        # With one job, joblib would run the worker in this process, past its handling of signals.
        config.hydra.launcher.n_jobs = max(2, workers)
    context = HydraContext(composer.hydra.config_loader, Callbacks(config))
    sweeper = Plugins.instance().instantiate_sweeper(
        hydra_context=context, task_function=_Job(task), config=config
    )
    # Workers inherit the mask, so a Ctrl-C cannot hit one before it is ready for it.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        with quiet("submitit", "hydra_plugins"):
            jobs = sweeper.sweep([])
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    return [job.return_value for job in jobs if job.return_value]
