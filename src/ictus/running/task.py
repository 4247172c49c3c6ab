"""Wrap one worker as a job that a Hydra launcher can send to another process or machine."""

import errno
import shlex
import signal
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path

from ictus.base import stopping
from ictus.base.errors import DeviceFault, IctusError, as_user_code_error
from ictus.base.imports import without_collection
from ictus.base.messages import is_printing, printing_messages
from ictus.launch.code_copy import require_same_code
from ictus.launch.folder import Launch
from ictus.launch.heartbeat import register_worker
from ictus.launch.warning_log import recording_warnings
from ictus.tracking.publisher import Publisher
from ictus.trial.data.preparation import DataPreparer

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@dataclass(frozen=True)
class WorkerTask:
    """Starts a worker. It is sent to other machines, so it holds no config and no password."""

    folder: Path
    token: str
    parent: int | None
    """The launcher's process, if the workers are its children and should not outlive it."""
    neighbours: int
    """How many workers were started on this machine."""
    trust: bool
    prints: bool = field(default_factory=is_printing)

    def run_as_job(self, index: int) -> BaseException | None:
        """Run the worker in a job. An expected error is returned, so that it is reported once."""
        # submitit requeues its job on USR2, which Slurm sends ahead of the time limit.
        requeue = signal.getsignal(signal.SIGUSR2)
        signals = [signal.SIGINT, signal.SIGTERM]
        if callable(requeue):
            signals.append(signal.SIGUSR2)
        try:
            with (
                stopping.deferred(signals),
                printing_messages() if self.prints else nullcontext(),
                recording_warnings(self.folder),
            ):
                signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
                self.run(DataPreparer(self.folder.parent.parent), index, self.parent)
        except Exception as error:
            # Its traceback does not survive the way back, so the user's line is named here.
            if in_user_code := as_user_code_error(error):
                return in_user_code
            if isinstance(error, IctusError):
                return error
            raise
        except stopping.Interrupted as stop:
            if callable(requeue) and stop.signum == signal.SIGUSR2:
                requeue(signal.SIGUSR2, None)
            if callable(requeue) and stop.signum == signal.SIGTERM:
                # Pre-empted or requeued. A result would tell the launcher that this job is over.
                raise SystemExit(128 + stop.signum) from None
            return stop
        return None

    def run(self, preparer: DataPreparer, index: int, parent: int | None = None) -> None:
        """Run the worker in this process."""
        try:
            with register_worker(self.folder, "worker", self.token, parent):
                launch = Launch(self.folder, trust=self.trust)
                require_same_code(launch.plan, self.folder)  # a job may have queued for hours
                launch.make_user_code_importable()
                publisher = Publisher(launch)
                with publisher.open():
                    publisher.begin()  # MLflow gets ready while torch is imported
                    with without_collection():
                        from ictus.running.worker import Worker
                    Worker(launch, preparer, publisher, index, self.neighbours).run()
        except DeviceFault as fault:
            name = shlex.quote(self.folder.name)
            raise DeviceFault(f"{fault} To go on: ictus resume {name}") from fault
        except OSError as error:
            if error.errno not in _NO_ROOM:
                raise
            raise IctusError(
                f"The disk is full: {error.filename or self.folder} could not be written. What was "
                f"saved is intact. Make room, then run: ictus resume {self.folder.name}"
            ) from None
