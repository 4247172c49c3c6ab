"""Kill it at any moment, resume, and get the result that you would have had."""

import itertools
import os
import random
import re
import resource
import signal
import subprocess
import sys
from collections import Counter
from dataclasses import dataclass
from functools import partial

import psutil
import pytest
from sqlalchemy import Engine, event

from ictus.tracking.sync.client import SyncClient
from ictus.tracking.template import empty_database
from tests.harness import TINY, TINY_DATA, Project, Trap, wait_for

PHASES = {
    "creating the store": r"mlflow\.db\.partial",
    "filling the cache": r"open .*\.f32\..*partial",
    "writing a checkpoint": r"open .*\.ckpt\..*partial",
    "training": r"rename .*[0-9a-f]\.ckpt$",
    "storing a pretrained layer": r"rename .*stages/pretrain/",
    "storing a fine-tuned model": r"rename .*stages/finetune/",
    "between folds": r"rename .*stages/scores/",
    "recording a trial": r"rename .*trials/",
    "asking or telling the study": r"open .*study\.journal$",
    "sending to MLflow": r"rename .*tracking/",
    "storing artifacts": r"open .*mlruns/.*artifacts",
    "scoring the winner": r"rename .*predictions/",
}
WRITE_PHASES = {
    "inside a write to MLflow": r"INSERT|UPDATE",
    "inside the creation of a run": r"INSERT INTO (runs|tags)",
    "inside a write of metrics": r"(INSERT INTO|UPDATE) (latest_)?metrics",
    "just after a write to MLflow": r"open .*tracking/\.\d+\.json\..*partial",
}
COMMON = f"name=x {TINY_DATA} figures=false checkpoint.seconds=0 pretrain.epochs=1"
SEARCH = f"sweep {COMMON} search.trials=9 pack=3 search.startup_trials=3 finetune.epochs=5"
FOLDS = (
    f"sweep {COMMON} search.trials=7 pack=4 split.folds=2 finetune.epochs=2 "
    "model.hidden_sizes=[8,8]"
)
# Few checkpoints, so that MLflow holds points that a resume has to train again.
AHEAD = f"{FOLDS} checkpoint.seconds=999 finetune.epochs=6"
MANNERS = (
    f"sweep {COMMON} search.trials=9 pack=3 search.startup_trials=3 finetune.epochs=3 "
    "model=sdae,mlp head=softmax,knn head.neighbours=1,5 model.hidden_sizes=[8],[8,8] "
    "search.start_from=[{model:mlp,model.hidden_sizes:[8,8]},{head:knn,head.neighbours:5}] "
    "search.timeout_s=3600"
)
# With a key of `trainer`, the networks train one by one under Lightning's loop.
UNPACKED = f"sweep {COMMON} search.trials=4 pack=2 finetune.epochs=3 +trainer.gradient_clip_val=1"
GRID = f"train -m {COMMON} model.dropout=0.1,0.3 finetune.epochs=3"
SINGLE = f"train {COMMON} finetune.epochs=4"

STREAMED_PHASES = {
    "reading a validation block": (r"open .*\.f32$", "_validate"),
    "writing a checkpoint in mid-validation": (r"open .*\.ckpt\..*partial", "_validate"),
    "after a checkpoint in mid-validation": (r"rename .*[0-9a-f]\.ckpt$", "_validate"),
    "reading a training block": (r"open .*\.f32$", "train_stretch"),
    "scoring a whole set": (r"open .*\.f32$", "_score"),
}
_STREAMED = f"sweep {COMMON} search.trials=6 pack=3 search.startup_trials=3 finetune.epochs=2"
STREAMED = [
    f"{_STREAMED} val_size=60 finetune.epoch_size=200",
    f"{_STREAMED} val_size=null split.folds=2 search.trials=4 pack=2",
    f"{_STREAMED} val_size=60 balance=redraw balance.hard=0.2",
]


@dataclass(frozen=True)
class SqlTrap:
    """Kill the process inside a transaction, after the nth matching statement."""

    pattern: str
    nth: int

    def arm(self):
        seen = itertools.count(1)

        @event.listens_for(Engine, "after_cursor_execute")
        def kill(_connection, _cursor, statement, *_):
            if re.match(self.pattern, statement) and next(seen) == self.nth:
                os.kill(os.getpid(), signal.SIGKILL)


def wait_for_mlflow_at_each_step():
    """Keep MLflow level with training, so that the phases come in a fixed order."""
    submit = SyncClient.submit

    def submit_and_wait(client, *arguments):
        submit(client, *arguments)
        client.wait_for_values()
        client.wait_for_uploads()

    SyncClient.submit = submit_and_wait


def prepare(streamed, *traps, in_step=False):
    """In the child. In blocks of fifteen windows, every set of the tiny corpus streams."""
    for name, seconds in (("_POLL_S", 0.02), ("_MAX_INTERVAL_S", 0.1)):  # epochs are that short
        pytest.MonkeyPatch().setattr(f"ictus.tracking.live.{name}", seconds)
    if in_step:
        wait_for_mlflow_at_each_step()
    if streamed:
        pytest.MonkeyPatch().setattr("ictus.trial.data.inputs.BLOCK_BYTES", 12_000)
        pytest.MonkeyPatch().setattr("ictus.features.moments._LONG", 10)
    for trap in traps:
        trap.arm()


def outcome(project):
    """The fingerprint, and each MLflow run's name, tags, other curves, artifacts and models."""
    client, shown = project.client(), {}
    for key, run in project.runs("x").items():
        run_id, tags = run.info.run_id, run.data.tags
        shown[key] = (
            run.info.run_name,
            {k: v for k, v in tags.items() if not k.startswith(("ictus.", "mlflow.parent"))},
            sorted((m.step, m.value) for m in client.get_metric_history(run_id, "val/f1_by_tau")),
            sorted(artifact.path for artifact in client.list_artifacts(run_id)),
        )
    models = client.search_logged_models([client.get_experiment_by_name("x").experiment_id])
    shown["models"] = sorted((str(model.status), len(model.metrics)) for model in models)
    return project.fingerprint("x") | {"shown": shown}


def assert_status_leaves_nothing_running(project):
    project.ok("status")
    if any(project.folder.glob("multirun/x/tracking/*.json")):
        assert "running" not in {row["state"] for row in project.rows("x")}
        assert "RUNNING" not in {run.info.status for run in project.runs("x").values()}


def uninterrupted(folder, command):
    project = Project(folder)
    project.ok(command, before=partial(prepare, command in STREAMED))
    return outcome(project)


def survive(folder, command, traps, *, in_step=True):
    """Run into each trap in turn, resuming after it. Gives the result and the kills that landed."""
    project, landed = Project(folder), Counter()
    project.environment["ICTUS_CACHE"] = str(folder / "cache")
    (folder / "cache").mkdir()
    (folder / "cache" / "mlflow").symlink_to(empty_database().parent)
    before = partial(prepare, command in STREAMED, in_step=in_step)
    # A launch that passes a trap by is killed in its last phase, with a signal that tells so.
    last_phase = list(PHASES)[-1]
    fallback = Trap(PHASES[last_phase], signum=signal.SIGUSR1)
    for phase, trap in traps:
        if landed[last_phase] and phase not in WRITE_PHASES:
            continue
        armed = [trap] if landed[last_phase] else [trap, fallback]
        run = project.start("resume x" if landed else command, before=partial(before, *armed))
        if run.wait().code == 0:
            break
        assert run.code in (-signal.SIGKILL, -signal.SIGUSR1), run.err
        if run.code == -signal.SIGUSR1:
            phase = last_phase
        landed[phase] += 1
        if phase in WRITE_PHASES and landed.total() % 2:
            assert_status_leaves_nothing_running(project)
    project.ok("resume x", before=before)
    return outcome(project), landed


def random_traps(rng):
    """The first phases and the last happen once, so they have their own places in the order."""
    first, second, *middle, last = PHASES
    for phase in (first, second, *rng.sample(middle, len(middle)), last):
        nth = rng.randint(1, 3) if phase in middle else 1
        yield (
            phase,
            Trap(
                PHASES[phase],
                nth,
                delay_s=rng.choice([0, rng.uniform(0, 0.03)]) * (phase in middle),
            ),
        )


def write_traps(rng, count):
    """Kills in the middle of writes to MLflow."""
    for phase in rng.sample([*WRITE_PHASES] * count, count):
        pattern = WRITE_PHASES[phase]
        if pattern.startswith("open"):  # a sync state is written before a write, and after it
            yield phase, Trap(pattern, 2 * rng.randint(1, 5))
        else:
            yield phase, SqlTrap(pattern, rng.randint(1, 3 if "runs" in pattern else 9))


def mixed_traps(rng):
    """The usual ones, with kills in writes to MLflow among those of the middle phases."""
    first, second, *middle, last = random_traps(rng)
    middle += write_traps(rng, 8)
    return [first, second, *rng.sample(middle, len(middle)), last]


def streamed_traps(rng):
    """The usual ones, after two kills in each phase of streaming."""
    usual = list(random_traps(rng))
    streaming = [
        (phase, Trap(pattern, rng.randint(1, 3), delay_s=rng.choice([0, 0, 0.002]), within=within))
        for phase, (pattern, within) in rng.sample([*STREAMED_PHASES.items()] * 2, 10)
    ]
    streaming.sort(key=lambda pair: pair[1].within == "_score")  # which ends a round's training
    return [*usual[:2], *streaming, *usual[2:]]


def test_a_streamed_search_killed_in_validation(tmp_path):
    traps = dict(streamed_traps(random.Random(0))[2:12]).items()
    found, landed = survive(tmp_path / "cut", STREAMED[0], traps)
    assert found == uninterrupted(tmp_path / "whole", STREAMED[0])
    assert set(landed) == set(STREAMED_PHASES)


def test_kills_in_writes_to_mlflow_double_no_fold_and_no_point(tmp_path):
    command = f"{AHEAD} search.trials=2"
    found, landed = survive(tmp_path / "cut", command, write_traps(random.Random(0), 6))
    assert found == uninterrupted(tmp_path / "whole", command)
    assert landed.total() >= 4


def test_a_search_killed_in_every_phase(tmp_path):
    expected = uninterrupted(tmp_path / "whole", SEARCH)
    found, landed = survive(tmp_path / "cut", SEARCH, random_traps(random.Random(0)))
    assert found == expected
    assert len(landed) >= 8
    assert "pruned" in {row["state"] for row in found["rows"]}


def test_a_conditional_search_with_starts_and_a_time_limit_killed_in_every_phase(tmp_path):
    expected = uninterrupted(tmp_path / "whole", MANNERS)
    # The fifth record is in the middle of drawing the second round, which is TPE's first.
    traps = [(name, Trap(PHASES[name], 5 if "recording" in name else 1)) for name in PHASES]
    found, landed = survive(tmp_path / "cut", MANNERS, traps)
    assert found == expected
    assert set(landed) == set(PHASES)
    keys = ("model", "model.hidden_sizes", "head", "head.neighbours")
    points = [tuple(row[key] for key in keys) for row in found["rows"]]
    assert (points[0][:2], points[1][2:], len(set(points))) == (("mlp", "[8,8]"), ("knn", "5"), 9)


def test_a_search_that_runs_out_of_time_ends_the_same_after_kills(tmp_path):
    command = f"{MANNERS} search.timeout_s=0.001"
    traps = [(name, Trap(PHASES[name])) for name in ("training", "scoring the winner")]
    found, landed = survive(tmp_path / "cut", command, traps)
    assert found == uninterrupted(tmp_path / "whole", command)
    assert (len(found["rows"]), len(landed)) == (3, 2)


def test_kills_while_another_process_talks_to_mlflow(tmp_path):
    """The other tests have MLflow imported already, and so talk to it themselves."""
    project = Project(tmp_path / "cut")
    command, folder = [sys.executable, "-m", "ictus", *GRID.split()], project.folder
    with subprocess.Popen(command, cwd=folder) as process:
        wait_for(lambda: any(folder.glob("multirun/x/tracking/*.json")))
        (sync_process,) = psutil.Process(process.pid).children()
        process.kill()
    wait_for(lambda: not sync_process.is_running() or sync_process.status() == psutil.STATUS_ZOMBIE)
    traced = [sys.executable, "-X", "importtime", *command[1:]]
    imports = subprocess.run(traced, cwd=folder, check=True, capture_output=True, text=True).stderr
    assert {"torch", "mlflow"} & set(imports.split()) == {"torch"}
    assert outcome(project) == uninterrupted(tmp_path / "whole", GRID)


@pytest.mark.long
@pytest.mark.parametrize("streamed", [False, True], ids=["in_memory", "streamed"])
def test_many_kills(streamed, tmp_path):
    """ICTUS_KILLS sets how many, and ICTUS_FIRST_SEED lets separate runs try different ones."""
    wanted = int(os.environ.get("ICTUS_KILLS", 30 if streamed else 200))
    commands = STREAMED if streamed else [SEARCH, AHEAD, UNPACKED, FOLDS, MANNERS]
    traps = streamed_traps if streamed else mixed_traps
    phases = {*PHASES, *(STREAMED_PHASES if streamed else WRITE_PHASES)}
    expected, kills = {}, Counter()
    for launches in range(1, wanted):
        seed = int(os.environ.get("ICTUS_FIRST_SEED", 1)) + launches - 1
        rng, which = random.Random(seed), seed % len(commands)
        found, landed = survive(
            tmp_path / f"cut{seed}", commands[which], traps(rng), in_step=rng.random() < 0.5
        )
        if which not in expected:
            expected[which] = uninterrupted(tmp_path / f"whole{which}", commands[which])
        assert found == expected[which], f"seed {seed}"
        kills += landed
        print(f"seed {seed}: the same after {dict(landed)}")
        if launches >= len(commands) and kills.total() >= wanted and set(kills) == phases:
            break
    print(f"{kills.total()} kills in {launches} launches: {dict(kills)}")
    assert kills.total() >= wanted
    assert set(kills) == phases


@pytest.mark.parametrize(
    ("command", "signum"), [(SINGLE, signal.SIGTERM), (GRID, signal.SIGINT)], ids=["single", "grid"]
)
def test_a_signal_checkpoints_first_and_says_how_to_resume(command, signum, tmp_path):
    project = Project(tmp_path / "cut")
    # No checkpoint is due by the clock, so the one that is found was written for the signal.
    trap = Trap("open .*locks/finetune-", 1, signum)
    run = project.start(command, "checkpoint.seconds=999", before=trap.arm).wait()
    assert (run.code, "ictus resume x" in run.err, "Traceback" in run.err) == (
        128 + signum,
        True,
        False,
    )
    assert list(project.folder.glob("multirun/x/checkpoints/*.ckpt"))
    assert "interrupted" in project.ok("status x").out
    assert {run.info.status for run in project.runs("x").values()} == {"KILLED"}
    done = {
        path: path.stat().st_mtime_ns
        for path in project.folder.glob("multirun/x/stages/*/*.safetensors")
    }
    project.ok("resume x")
    assert done == {path: path.stat().st_mtime_ns for path in done}
    assert not list(project.folder.glob("multirun/x/checkpoints/*"))
    assert outcome(project) == uninterrupted(tmp_path / "whole", command)


def test_a_full_disk_stops_clearly_and_resumes(tmp_path):
    project, command = (
        Project(tmp_path / "full"),
        f"train name=x {TINY} model.hidden_sizes=[2000,200]",
    )
    expected = uninterrupted(tmp_path / "whole", command)
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (1_500_000, 1_500_000))
    assert "The disk is full" in project.refused(command, before=limit)
    project.ok("resume x")
    assert outcome(project) == expected
