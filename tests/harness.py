"""Run `ictus` commands in real processes, forked from one that has the libraries imported."""

import csv
import multiprocessing
import os
import re
import signal
import socket
import sys
import threading
import time
import traceback
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

_forks = multiprocessing.get_context("forkserver")
_forks.set_forkserver_preload(
    [
        "ictus.tracking",
        "ictus.api.functions",
        "ictus.cli.main",
        "ictus.running.worker",
        "ictus.training.fit",
        "ictus.training.lightning.loop",
        "ictus.tracking.sync.service",
        "ictus.report.page.writer",
        "mlflow.store.tracking.sqlalchemy_store",
    ]
)

TINY_DATA = (
    "dataset.cohort_size=4 dataset.recordings_each=2 dataset.seconds=30 dataset.channel_count=3"
)
QUICK = "pretrain.epochs=1 finetune.epochs=2 figures=false"
TINY = f"{TINY_DATA} {QUICK}"


@dataclass(frozen=True)
class Trap:
    """Send `signum` to the process `delay_s` after it touches a matching path for the nth time."""

    pattern: str
    nth: int = 1
    signum: int = signal.SIGKILL
    delay_s: float = 0.0
    within: str = ""
    """If given, only touches from within a function of this name count."""

    def arm(self):
        seen = 0

        def hook(event, arguments):
            nonlocal seen
            if event in ("os.rename", "open") and _is_working_thread():
                path = arguments[1] if event == "os.rename" else arguments[0]
                found = re.search(self.pattern, f"{event} {path}") and self._is_within()
                if found and (seen := seen + 1) == self.nth:
                    if self.delay_s:
                        threading.Timer(self.delay_s, os.kill, (os.getpid(), self.signum)).start()
                    else:
                        os.kill(os.getpid(), self.signum)

        sys.addaudithook(hook)

    def _is_within(self):
        frames = traceback.walk_stack(None)
        return not self.within or any(frame.f_code.co_name == self.within for frame, _ in frames)


def _is_working_thread():
    """The main thread and those that talk to MLflow, but not those that tick by the clock."""
    thread = threading.current_thread()
    return thread is threading.main_thread() or thread.name.startswith("ictus-sync-")


def _child(words, folder, environment, log, before):
    os.setsid()
    os.chdir(folder)
    os.environ.update(environment)
    for stream, suffix in ((1, "out"), (2, "err")):
        os.dup2(os.open(f"{log}.{suffix}", os.O_WRONLY | os.O_CREAT), stream)
    if before:
        before()
    from ictus.cli.main import main

    code = main(words)
    if "joblib.externals.loky" in sys.modules:  # or multiprocessing would wait for idle workers
        sys.modules["joblib.externals.loky"].get_reusable_executor().shutdown(kill_workers=True)
    sys.exit(code)


class Run:
    def __init__(self, project, words, before, environment):
        self._log = project.logs / str(time.monotonic_ns())
        arguments = (
            words,
            project.folder,
            os.environ | project.environment | environment,
            self._log,
            before,
        )
        self.process = _forks.Process(target=_child, args=arguments)
        self.process.start()

    def wait(self, timeout_s=600):
        self.process.join(timeout_s)
        if self.process.is_alive():
            self.kill()
            raise TimeoutError(self.err)
        self.code = self.process.exitcode
        return self

    def kill(self, signum=signal.SIGKILL):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signum)

    @property
    def out(self):
        path = self._log.with_suffix(".out")
        return path.read_text() if path.exists() else ""

    @property
    def err(self):
        return self._log.with_suffix(".err").read_text()


class Project:
    """A folder to run commands in. A string is split at spaces; a list or a path stays whole."""

    def __init__(self, folder):
        self.folder, self.logs = Path(folder), Path(f"{folder}-logs")
        self.environment = {}
        self.folder.mkdir(exist_ok=True)
        self.logs.mkdir(exist_ok=True)

    def start(self, *parts, before=None, **environment):
        words = []
        for part in parts:
            words += (
                part.split()
                if isinstance(part, str)
                else part
                if isinstance(part, list)
                else [part]
            )
        return Run(self, list(map(str, words)), before, environment)

    def ok(self, *parts, **options):
        run = self.start(*parts, **options).wait()
        assert run.code == 0, run.err
        return run

    def refused(self, *parts, **options):
        """The message of a command that must fail cleanly."""
        run = self.start(*parts, **options).wait()
        assert run.code == 1, run.out + run.err
        assert "Traceback" not in run.err, run.err
        assert run.err.count("Error: ") >= 1
        return run.err

    def launch(self, name):
        from ictus.launch.folder import Launch

        return Launch.open(self.folder, name)

    def rows(self, name, *, without=()):
        with (self.folder / "multirun" / name / "results.csv").open() as file:
            return [
                {k: v for k, v in row.items() if k not in without} for row in csv.DictReader(file)
            ]

    def client(self):
        from ictus.tracking.store import Store

        uri = self.environment.get("MLFLOW_TRACKING_URI")
        return (Store(self.folder, uri) if uri else Store.of(self.folder)).connect()

    def runs(self, name):
        """Every MLflow run of a launch, by (trial, fold); a trial's own run has the fold None."""
        client = self.client()
        runs = client.search_runs([client.get_experiment_by_name(name).experiment_id])
        trial = {run.info.run_id: run.data.tags.get("trial") for run in runs}
        found = {
            (
                int(trial[run.data.tags.get("mlflow.parentRunId", run.info.run_id)]),
                run.data.tags.get("fold"),
            ): run
            for run in runs
        }
        assert len(found) == len(runs), "a trial or fold has two runs"
        return found

    def fingerprint(self, name):
        """All that must not depend on interruptions: results, weights, and MLflow's record."""
        launch, client = self.launch(name), self.client()
        weights = {
            (number, fold.name, key): array.tobytes()
            for number in launch.result().winners
            for fold in launch.trial(number).folds
            for key, array in launch.stages.read(fold.stages["finetune"])[1].items()
        }
        tracked = {
            key: (
                run.info.status,
                run.data.params,
                run.data.metrics,
                {
                    metric: sorted(
                        (m.step, m.value)
                        for m in client.get_metric_history(run.info.run_id, metric)
                    )
                    for metric in run.data.metrics
                    if metric.startswith(("pretrain", "finetune"))
                },
            )
            for key, run in self.runs(name).items()
        }
        return {"rows": self.rows(name, without=["run_id"]), "weights": weights, "mlflow": tracked}


def wait_for(condition, timeout_s=240):
    deadline = time.monotonic() + timeout_s
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return found


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
