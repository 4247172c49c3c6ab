import json
import re
import shlex
import shutil

import numpy as np
import pytest
from scipy import stats

from ictus.report.stats.paired_tests import UnitScores, holm, paired_tests
from tests.harness import TINY, Trap


def test_a_case_worked_out_by_hand():
    """The differences 1 to 6 have mean 3.5 and variance 3.5, and all 6 signs agree."""
    methods = [
        UnitScores(name, dict(enumerate(values)), 0)
        for name, values in (("a", [2, 4, 6, 8, 10, 12]), ("b", range(1, 7)))
    ]
    (pair,) = paired_tests([methods])
    error = np.sqrt(3.5 / 6)
    assert pair.t_p == pytest.approx(2 * stats.t.sf(3.5 / error, 5))
    assert (pair.low, pair.high) == pytest.approx(
        (3.5 - 2.5706 * error, 3.5 + 2.5706 * error), abs=1e-4
    )
    assert (pair.wilcoxon_p, pair.verdict) == (2 / 64, "different")
    assert holm([0.04, 0.01, 0.03]) == pytest.approx([0.06, 0.03, 0.06])


def test_compare_agrees_with_scipy_and_refuses_what_it_cannot_pair(swept, project):
    shutil.copytree(swept.folder, project.folder, dirs_exist_ok=True)
    for model in ("logistic", "none"):
        project.ok(f"train name={model} {TINY} dataset.cohort_size=6 split.folds=2 model={model}")
    a, b = (
        [m["test/auroc"] for m in project.launch(name).result().units.values()]
        for name in ("logistic", "none")
    )
    (pair,) = json.loads(project.ok("compare logistic none --metric auroc --json").out)["pairs"]
    assert (pair["t_p"], pair["wilcoxon_p"]) == pytest.approx(
        (stats.ttest_rel(a, b).pvalue, stats.wilcoxon(a, b).pvalue)
    )
    assert "too few pairs to tell" in project.ok("compare s one").out
    assert "their data differ" in project.refused("compare one logistic")
    project.ok(f"train name=other {TINY} split.folds=2 model=logistic")
    assert "splits or windows differ" in project.refused("compare one other")


def test_an_unfinished_search_is_reported_on_validation_and_its_command_reproduces_it(project):
    project.start(
        f"sweep name=r {TINY} search.trials=3 pack=1", before=Trap("rename .*rounds/", 3).arm
    ).wait()
    project.ok("report r --format pdf")
    page = (project.folder / "multirun/r/report.html").read_text()
    assert "Best so far" in page
    assert "test/" not in re.sub(r'base64,[^"]*', "", page)
    assert (project.folder / "multirun/r/report/confusion.pdf").read_bytes().startswith(b"%PDF")
    command = re.search("<pre>ictus (.*)</pre>", page)[1].replace("&#39;", "'")
    project.ok(shlex.split(command), "figures=false")
    best = project.launch("r").ranked()[0]
    assert project.launch("r-again").trial(0).metrics["val/auroc"] == best.metrics["val/auroc"]
    run_id = project.rows("r")[1]["run_id"]
    project.ok("figures", run_id)
    assert "figures/codes.png" in {
        a.path for a in project.client().list_artifacts(run_id, "figures")
    }
