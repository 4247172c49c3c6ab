"""The kinds of search, through the command: what they show, and that they survive a kill."""

import signal
import statistics

import optuna
import pytest

from ictus.search.importance import parameter_importance
from ictus.search.storage import open_storage
from tests.harness import TINY_DATA, Project, Trap

COMMON = (
    f"sweep name=x {TINY_DATA} figures=false pretrain.epochs=1 finetune.epochs=4 finetune.lr=0.01 "
    "checkpoint.seconds=0 search.trials=6 pack=3 search.startup_trials=3"
)
FRONT = f"{COMMON} search.metric=[val/f1,parameters] search.confirm={{top:2,repeats:2}}"
WIDEN = "resume x model.dropout=interval(0,0.8) search.trials=9"
KINDS = {
    "asha": [f"{COMMON} search.pruner=asha"],
    "hyperband": [f"{COMMON} search.pruner=hyperband split.folds=3"],
    "targets": [
        f"{COMMON} search.sampler={{_target_:optuna.samplers.GPSampler}} "
        "search.pruner={_target_:optuna.pruners.MedianPruner,n_startup_trials:2}"
    ],
    "events": [f"{COMMON} search.metric=[val/event_sensitivity,val/false_alarms_per_day]"],
    "confirmed": [f"{FRONT} search.nested=true split.folds=2 search.trials=3"],
    "steered": [COMMON, WIDEN],
}


@pytest.fixture(scope="module")
def front(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("front") / "project")
    project.output = project.ok(FRONT).out
    return project


def test_each_row_has_its_networks_best_tau_in_the_table_the_study_and_mlflow(swept):
    launch, runs = swept.launch("s"), swept.runs("s")
    study = optuna.load_study(study_name=None, storage=open_storage(launch.folder, None))
    for trial, row, told in zip(launch.trials(), swept.rows("s"), study.trials, strict=True):
        tau = int(row["decision.tau"])
        assert told.params["decision.tau"] == tau
        assert runs[trial.number, None].data.params["decision.tau"] == str(tau)
        if trial.state == "complete":
            by_tau = trial.folds[0].f1_by_tau["val"]
            assert by_tau[tau - 1] == max(by_tau) == pytest.approx(told.value)
    # Where the kept epoch came before the last step, the pruner saw the final score itself.
    early = [
        trial
        for trial in launch.ranked()
        if launch.stages.about(trial.folds[0].stages["finetune"])["best_epoch"] <= max(trial.curve)
    ]
    assert early
    assert [t.curve[7] for t in early] == pytest.approx([t.metrics["val/f1"] for t in early])


def test_status_shows_the_data_the_model_the_test_score_and_what_the_trials_support(swept):
    test_f1 = swept.launch("s").result().metrics["test/f1"]
    [line] = [line for line in swept.ok("status").out.splitlines() if line.startswith("s ")]
    assert line.split()[4:6] == ["simulated", "sdae"]
    assert f"test/f1 {test_f1:.4f}" in line
    details, launch = " ".join(swept.ok("status s").out.split()), swept.launch("s")
    assert "trial val/f1 model.hidden_sizes model.dropout decision.tau" in details
    found = parameter_importance(launch.plan, launch.trials())
    rows = [f"{key.key} {key.share:.2f} {key.low:.2f} to {key.high:.2f}" for key in found.keys]
    assert all(text in details for text in rows or [f"because {found.reason}"])


def test_the_front_is_the_same_in_the_table_the_terminal_and_mlflow(front):
    rows, runs = front.rows("x"), front.runs("x")
    points = {row["trial"]: (float(row["val/f1"]), -int(row["parameters"])) for row in rows}
    expected = {
        number
        for number, (f1, size) in points.items()
        if not any(p != (f1, size) and p[0] >= f1 and p[1] >= size for p in points.values())
    }
    assert 0 < len(expected) < len(rows)
    assert {row["trial"] for row in rows if row["pareto"] == "True"} == expected
    assert {str(n) for (n, _), run in runs.items() if run.data.tags["pareto"] == "true"} == expected
    lines = front.output.partition("Pareto front")[2].splitlines()[2 : 2 + len(expected)]
    assert {line.split()[0] for line in lines} == expected
    launch = front.launch("x")
    weights = launch.stages.read(launch.trial(0).folds[0].stages["finetune"])[1]
    assert int(rows[0]["parameters"]) == sum(array.size for array in weights.values())


def test_the_best_mean_of_fresh_seeds_wins_and_is_alone_in_being_tested(front):
    rows = front.rows("x")
    confirmed = [row for row in rows if row["confirm/val/f1"]]
    [winner] = [row for row in rows if row["winner"] == "True"]
    assert all(row["pareto"] == "True" for row in confirmed)
    assert winner == max(confirmed, key=lambda row: float(row["confirm/val/f1"]))
    assert [row for row in rows if row["test/f1"]] == [winner]
    assert [t.number for t in front.launch("x").trials() if t.tested] == [int(winner["trial"])]
    seeds = front.launch("x").trial(int(winner["trial"])).confirmation.repeats
    scores = [repeat.metrics["test/auroc"] for repeat in seeds]
    assert [repeat.seed for repeat in seeds] == [1, 2]
    fresh = [
        r for t in front.launch("x").trials() if t.confirmation for r in t.confirmation.repeats
    ]
    best_f1 = [max(repeat.folds[0].f1_by_tau["val"]) for repeat in fresh]
    assert [repeat.metrics["val/f1"] for repeat in fresh] == pytest.approx(best_f1)
    assert float(winner["test/auroc"]) == pytest.approx(statistics.fmean(scores))
    assert float(winner["test/auroc_sd"]) == pytest.approx(statistics.stdev(scores))
    assert float(winner["test/auroc_sd"]) > 0


def killed(project, command, traps):
    """Run into each trap in turn, and then to the end. Return how many kills landed."""
    kills = 0
    for trap in traps:
        run = project.start(command, before=trap.arm).wait()
        assert run.code in (0, -signal.SIGKILL), run.err
        kills += run.code != 0
    project.ok(command)
    return kills


def test_a_search_killed_while_choosing_decisions_and_confirming_ends_the_same(front, project):
    traps = [
        Trap(r"rename .*trials/", 2, within="_work_on"),
        Trap(r"rename .*[0-9a-f]\.ckpt$", 3, within="confirm_finalists"),
    ]
    assert killed(project, FRONT, traps) == len(traps)
    assert project.fingerprint("x") == front.fingerprint("x")


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_search_resumes_exactly(kind, tmp_path):
    whole, cut = Project(tmp_path / "whole"), Project(tmp_path / "cut")
    traps = [
        Trap(r"open .*study\.journal$", 6, within="_create_trials"),
        Trap(r"rename .*[0-9a-f]\.ckpt$", 9),
        Trap(r"rename .*trials/", 2, within="_work_on"),
        Trap(r"open .*study\.journal$", 12, within="propose"),
        Trap(r"rename .*stages/(curve|scores)/", 2),
        Trap(r"open .*study\.journal$", 5, within="tell"),
        Trap(r"rename .*trials/", within="finish"),
    ]
    for command in KINDS[kind]:
        whole.ok(command)
        assert killed(cut, command, traps) >= 3
    assert cut.fingerprint("x") == whole.fingerprint("x")


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_search_runs_with_several_workers(kind, project):
    for command in KINDS[kind]:
        project.ok(command, "search.workers=2")
    launch, rows = project.launch("x"), project.rows("x")
    assert len(rows) == launch.plan.total
    assert {row["state"] for row in rows} <= {"complete", "pruned"}
    assert all(row["decision.tau"] for row in rows)
    assert len(launch.result().winners) == len(launch.plan.searches)
