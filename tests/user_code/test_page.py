"""docs/own-code.md, run as it stands: each part acts, and edits, errors and trust go as it says."""

import shutil

import pytest

from tests.harness import TINY, Project, Trap
from tests.system.test_manual import commands
from tests.user_code.pages import DOCS, SEIZURE, edit, write_files

WARD = "--config-dir my_conf experiment=ward finetune.epochs=3 figures=false"


def furnished(folder):
    project = Project(folder)
    project.environment["PYTHONDONTWRITEBYTECODE"] = "1"  # an edit may keep the size and the second
    write_files(project.folder)
    return project


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    project = furnished(tmp_path_factory.mktemp("page") / "project")
    first, *rest = commands(DOCS / "own-code.md")
    project.ok(first, TINY)
    for words in rest:
        project.ok(words)
    project.ok(f"train name=a {WARD}")
    return project


@pytest.fixture
def copy(followed, tmp_path):
    shutil.copytree(followed.folder, tmp_path / "copy")
    project = Project(tmp_path / "copy")
    project.environment = followed.environment
    return project


def weights(project, name):
    return project.fingerprint(name)["weights"]


def test_from_own_parts_through_a_search_with_repeats_to_a_report_and_a_prediction(followed):
    rows = followed.rows("mine-ward")
    [winner] = [row for row in rows if row["winner"] == "True"]
    assert [row["state"] for row in rows] == ["complete"] * 3
    assert float(winner["test/auroc"]) > 0.95
    assert float(winner["test/auroc_sd"]) >= 0
    report = (followed.folder / "multirun/mine-ward/report.html").read_text()
    for name in ("my_net.Gated", "my_parts.log_power", "my_parts.focal", "my_parts.louder"):
        assert name in report
    [event] = (followed.folder / "night.tsv").read_text().splitlines()[1:]
    assert list(map(float, event.split()[:2])) == pytest.approx(SEIZURE, abs=2)

    diary = [line.split() for line in (followed.folder / "diary.txt").read_text().splitlines()]
    for trial in followed.launch("mine-ward").trials():
        for key in (fold.stages["finetune"] for fold in trial.all_folds):
            curve = followed.launch("mine-ward").stages.about(key)["curves"]["train_loss"]
            written = {int(epoch): float(loss) for _, own, epoch, loss in diary if own == key}
            assert written == pytest.approx(dict(enumerate(curve)))


def test_every_part_at_once_resumes_exactly_after_a_kill(followed, tmp_path):
    project = furnished(tmp_path / "cut")
    trap = Trap(r"rename .*[0-9a-f]\.ckpt$", 3)
    run = project.start(f"train name=a {WARD} checkpoint.seconds=0", before=trap.arm)
    assert run.wait().code == -9
    project.ok("resume a")
    assert weights(project, "a") == weights(followed, "a")


@pytest.mark.parametrize(
    ("old", "new", "named", "in_detector"),
    [
        ("+ 1e-3", "+ 10", "function log_power", True),
        ('file["eeg"],', 'file["eeg"][:, ::-1].copy(),', "function read", False),
        ("** gamma", "** (gamma + 1)", "function focal", False),
        ("lognormal(0,", "lognormal(1,", "function louder", False),
        (
            "        loss = trainer",
            "        trainer.should_stop = True\n        loss = trainer",
            "class Diary",
            False,
        ),
    ],
    ids=["features", "reader", "loss", "augmentation", "callback"],
)
def test_an_edit_is_refused_under_its_name_and_acts_under_another(
    copy, old, new, named, in_detector
):
    edit(copy.folder / "my_parts.py", old, new)
    assert f"my_parts: {named} changed" in copy.refused("resume a")
    assert ("Your code has changed" in copy.ok("predict a night.edf").err) == in_detector
    copy.ok(f"train name=b {WARD}")
    assert weights(copy, "b") != weights(copy, "a")


@pytest.mark.parametrize(
    ("old", "function", "passed"),
    [
        ("    hz, power =", "log_power", "shape (5, 3, 128)"),
        ("    for path in", "read", ""),
        ("    loss = cross_entropy", "focal", "logits of shape (7, 2)"),
        ("    return x * rng", "louder", "shape (5, 3, 128)"),
        ("        loss = trainer", "on_train_epoch_end", ""),
    ],
    ids=["features", "reader", "loss", "augmentation", "callback"],
)
def test_an_error_names_its_line_and_what_was_passed(old, function, passed, tmp_path):
    project = furnished(tmp_path / "project")
    path = project.folder / "my_parts.py"
    line = path.read_text().partition(old)[0].count("\n") + 1
    edit(path, old, f"{old.removesuffix(old.lstrip())}1 / 0\n{old}")
    message = project.refused(f"train {WARD}")
    assert f"my_parts.py, line {line}, in {function}" in message
    assert "ZeroDivisionError" in message
    assert passed in message


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("return np.log(", "return x.mean() + np.log(", "other values alone than among"),
        ("x * rng.", "x * np.random.default_rng().", "numbers that `seed` does not fix"),
        ("return x * rng", "return x[..., 1:] * rng", "in the same shape"),
        ("gamma * loss", "gamma * loss > 0", "has no gradient"),
    ],
)
def test_a_part_that_breaks_its_rule_is_refused_before_training(old, new, reason, tmp_path):
    project = furnished(tmp_path / "project")
    edit(project.folder / "my_parts.py", old, new)
    assert reason in project.refused(f"train name=a {WARD}")
    assert not (project.folder / "multirun/a").exists()


def test_a_hook_that_would_never_run_is_warned_of(tmp_path):
    project = furnished(tmp_path / "project")
    assert "never" not in project.ok(f"train {WARD} finetune.epochs=1").err
    edit(project.folder / "my_parts.py", "on_train_epoch_end", "on_test_epoch_end")
    assert "never calls on_test_epoch_end" in project.ok(f"train {WARD} finetune.epochs=1").err


@pytest.mark.parametrize(
    "part",
    [
        "features=log_power",
        "dataset=custom dataset._target_=my_parts.read dataset.root=ward",
        "+loss._target_=my_parts.focal +loss.gamma=2",
        "+augment._target_=my_parts.louder +augment.spread=0.1",
        "+callbacks.diary._target_=my_parts.Diary",
    ],
    ids=["features", "reader", "loss", "augmentation", "callback"],
)
def test_no_part_of_a_strangers_launch_runs_unasked(part, tmp_path):
    project, stranger = furnished(tmp_path / "project"), {"XDG_STATE_HOME": str(tmp_path / "them")}
    data = "finetune.epochs=1 figures=false" if "dataset=" in part else TINY
    project.ok(f"train name=a --config-dir my_conf model=mlp {part} {data}")
    imported = project.folder / "imported"
    with (project.folder / "my_parts.py").open("a") as module:
        module.write("\nopen('imported', 'w')\n")
    for command in ("resume a", "report a", "figures a"):
        assert "--trust" in project.refused(command, **stranger)
    scored = "dataset=simulated dataset.channel_count=3 dataset.cohort_size=1 dataset.seconds=20"
    command = f"evaluate multirun/a/detector.safetensors {scored}"
    run = project.start("predict a night.edf" if "dataset=" in part else command, **stranger).wait()
    assert ("--trust" in run.err) or ("features" not in part and run.code == 0)
    assert not imported.exists()
