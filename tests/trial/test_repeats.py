"""`repeats=N` is a grid over N seeds, as one trial."""

import statistics
from types import SimpleNamespace

import pytest

from ictus.base.errors import DeviceFault
from ictus.trial import round as round_
from ictus.trial.record import Trial
from tests.harness import TINY, TINY_DATA, Project, Trap
from tests.trial.test_contract import easy_task, prepare

WEAK = f"{TINY} finetune.lr=0.001"
SEARCH = (
    f"sweep name=s {TINY_DATA} repeats=3 search.trials=10 pack=5 pretrain.epochs=1 figures=false "
    "finetune.epochs=10 checkpoint.seconds=0 finetune.lr=choice(1e-6,1e-5,1e-4,1e-3,0.003,0.01) "
    "model.dropout=interval(0,0.5)"
)


def test_each_metric_is_the_mean_of_the_seeds_and_the_first_predicts(project):
    project.ok(f"train -m name=grid seed=5,6,7 {WEAK} pack=1")
    output = project.ok(f"train name=a seed=5 repeats=3 {WEAK} pack=1").out
    rows, [row] = project.rows("grid"), project.rows("a")
    for name in ("val/f1", "test/accuracy", "test/auroc", "val/reconstruction_error"):
        values = [float(own[name]) for own in rows]
        assert float(row[name]) == pytest.approx(statistics.fmean(values))
        assert float(row[f"{name}_sd"]) == pytest.approx(statistics.stdev(values))
    assert float(row["test/auroc_sd"]) > 0
    assert f"{float(row['test/f1']):.3f} ± {float(row['test/f1_sd']):.3f}" in output
    [run] = project.runs("a").values()
    assert run.data.metrics["test/auroc_sd"] == float(row["test/auroc_sd"])

    trial, grid = project.launch("a").trial(0), project.launch("grid").trials()
    assert [r.folds[0].stages for r in trial.repeats] == [t.folds[0].stages for t in grid]
    for patient, metrics in trial.units.items():
        for name, value in metrics.items():
            assert value == pytest.approx(
                statistics.fmean(t.units[patient][name] for t in grid if name in t.units[patient])
            )
    ours, theirs = (project.folder / "multirun" / name for name in ("a", "grid"))
    for path in (ours / "events.csv", ours / "detector.safetensors", *ours.glob("predictions/*")):
        assert path.read_bytes() == (theirs / path.relative_to(ours)).read_bytes()


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("repeats") / "project")
    project.ok(SEARCH)
    return project


def test_a_search_ranks_by_the_mean_and_spends_no_more_seeds_on_a_pruned_trial(searched):
    launch = searched.launch("s")
    metric, complete = launch.plan.metric, launch.ranked()
    means = [statistics.fmean(r.metrics[metric] for r in t.repeats) for t in complete]
    assert complete[0].winner
    assert launch.result().metrics[metric] == max(means)
    assert [t.number for t in complete if any("test/f1" in r.metrics for r in t.repeats)] == [
        complete[0].number
    ]
    pruned = [trial for trial in launch.trials() if trial.state == "pruned"]
    assert pruned
    for fold in (fold for trial in pruned for fold in trial.all_folds[1:]):
        assert launch.stages.about(fold.stages["finetune"]) is None
    for fold in (fold for trial in complete for fold in trial.all_folds):
        assert launch.stages.read(fold.stages["pretrain1"])[1], "tidying took a seed's weights"


def test_a_killed_search_resumes_exactly(searched, project):
    for pattern, nth in (
        (r"rename .*checkpoints/", 30),
        (r"rename .*stages/finetune/", 7),
        (r"rename .*stages/scores/", 2),
        (r"rename .*predictions/", 1),
    ):
        assert project.start(SEARCH, before=Trap(pattern, nth).arm).wait().code == -9
    project.ok("resume s")
    assert project.fingerprint("s") == searched.fingerprint("s")
    ours, theirs = project.launch("s"), searched.launch("s")
    for trial, other in zip(ours.ranked(), theirs.ranked(), strict=True):
        assert trial.repeats == other.repeats
        for key in (fold.stages["finetune"] for fold in trial.all_folds):
            assert ours.stages.path(key).read_bytes() == theirs.stages.path(key).read_bytes()


def test_a_nested_search_pools_each_seed_over_the_folds(project):
    project.ok(
        f"sweep name=n {WEAK} repeats=2 split=by_patient split.folds=2 search.nested=true "
        "search.trials=2 model.dropout=interval(0,0.5)"
    )
    launch = project.launch("n")
    result, name = launch.result(), "test/auroc"
    by_seed = [
        statistics.fmean(
            unit[name]
            for number in result.winners
            for unit in launch.trial(number).repeats[index].units.values()
            if name in unit
        )
        for index in range(2)
    ]
    assert result.metrics[name] == pytest.approx(statistics.fmean(by_seed))
    assert result.metrics[f"{name}_sd"] == pytest.approx(statistics.stdev(by_seed))


def test_folds_are_pruned_on_the_mean_of_the_seeds(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    easy_task("task.npz", 2)
    words = ("repeats=2", "split.folds=3", "finetune.epochs=1", "finetune.lr=1e-4")
    trainer, trial = prepare("a", "model=mlp", *words, "search.metric=val/auroc"), Trial(number=0)
    round_.Round(trainer, [trial], SimpleNamespace(should_prune=lambda *_: True)).run()
    values = [repeat.folds[0].metrics["val/auroc"] for repeat in trial.repeats]
    assert values[0] != values[1]
    assert (trial.state, trial.curve) == ("pruned", {3: pytest.approx(statistics.fmean(values))})


@pytest.mark.parametrize("step", ["check_trial", "validate_folds"])
def test_a_device_fault_is_no_failure_of_the_trial(step, tmp_path, monkeypatch):
    def fault(*_):
        raise DeviceFault("the card is lost")

    monkeypatch.chdir(tmp_path)
    easy_task("task.npz", 2)
    trainer, trial = prepare("a", "model=logistic", "finetune.epochs=1"), Trial(number=0)
    monkeypatch.setattr(round_, step, fault)
    with pytest.raises(DeviceFault):
        round_.Round(trainer, [trial], None).run()
    assert trial.state == "running"
