"""Start a launch's workers, in this process or through a Hydra launcher."""

import os
import signal
import uuid

from ictus.base import stopping
from ictus.base.errors import IctusError
from ictus.base.messages import warn
from ictus.base.text import redact
from ictus.base.user_traceback import debugging
from ictus.launch.folder import Launch
from ictus.launch.heartbeat import register_worker, stop_file
from ictus.running.hydra_launcher import launch_jobs
from ictus.running.task import WorkerTask
from ictus.trial.data.preparation import DataPreparer

_RESTARTS_WITHOUT_PROGRESS = 3


def run_workers(launch: Launch, preparer: DataPreparer) -> None:
    """Run the workers until the launch has ended. Call it with stop signals deferred."""
    plan, token = launch.plan, uuid.uuid4().hex[:12]
    workers = min(plan.base["search"]["workers"], plan.total)
    if (workers == 1 and not plan.launcher) or launch.result() or debugging():
        WorkerTask(launch.folder, token, None, 1, launch.trust).run(preparer, 0)
        return
    target = plan.launcher["_target_"] if plan.launcher else "Joblib"
    parent = os.getpid() if "Joblib" in target else None
    task = WorkerTask(
        launch.folder, token, parent, 1 if "Slurm" in target else workers, launch.trust
    )
    try:
        with register_worker(launch.folder, "launcher", token):
            endings = _launch_with_restarts(launch, task, workers)
    finally:
        stop_file(launch.folder, token).unlink(missing_ok=True)
    launch.reload()
    if not launch.result():
        stopping.stop_if_requested()
        endings.sort(key=lambda ending: isinstance(ending, stopping.Interrupted))
        raise endings[0] if endings else stopping.Interrupted(signal.SIGTERM)


def _launch_with_restarts(launch: Launch, task: WorkerTask, workers: int) -> list[BaseException]:
    """Launch the jobs, and return how those ended that did not finish.

    joblib ends all its workers when one is killed. New ones then go on from the checkpoints.
    """
    from joblib.externals.loky.process_executor import TerminatedWorkerError
    from submitit.core.utils import FailedJobError, FailedSubmissionError, UncompletedJobError

    from ictus.running.slurm import JobsGoneError, watching_queue

    stalls, ended = 0, -1
    while not stopping.requested():
        try:
            with watching_queue(lambda: _is_over(launch)):
                return launch_jobs(launch, task, workers)
        except JobsGoneError as error:
            logs = launch.folder / ".submitit"
            advice = f"Their logs are in {logs}. To go on: ictus resume {launch.name}"
            return [IctusError(f"The Slurm jobs ended early ({error}). {advice}")]
        except (FailedJobError, FailedSubmissionError, UncompletedJobError) as error:
            reason = redact(" ".join(str(error).split())[:300])
            return [
                IctusError(f"A job ended early: {reason}. To go on: ictus resume {launch.name}")
            ]
        except TerminatedWorkerError:
            before, ended = ended, sum(trial.state != "running" for trial in launch.trials())
            stalls = stalls + 1 if ended == before else 0
            if stalls == _RESTARTS_WITHOUT_PROGRESS:
                advice = f"Try: ictus resume {launch.name} search.workers=1"
                return [
                    IctusError(
                        f"Workers keep being killed, perhaps because memory runs out. {advice}"
                    )
                ]
            warn("A worker was killed. Its trials go on from their checkpoints.")
    return []


def _is_over(launch: Launch) -> bool:
    if launch.plan.kind == "search":
        launch.reload()  # another shell may have extended it
    return bool(stopping.requested() or launch.result())
