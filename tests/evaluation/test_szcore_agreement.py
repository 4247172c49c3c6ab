import json

import numpy as np
import pytest

from ictus.cli.main import main
from ictus.evaluation.files.scoring import score_paths
from tests.evaluation.szcore_trees import ANSWERS, SEEDS, in_order, write_trees
from tests.generate import write_events

pytestmark = pytest.mark.slow


def test_scores_equal_those_of_szcores_own_scorer(tmp_path, capsys):
    for seed, expected in zip(SEEDS, json.loads(ANSWERS.read_text()), strict=True):
        assert main(["score", *map(str, write_trees(tmp_path / str(seed), seed)), "--json"]) == 0
        facts = json.loads(capsys.readouterr().out)
        ours, theirs = np.array([in_order(facts), expected], float)
        np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-9, err_msg=f"seed {seed}")
        assert facts["event_f1"] == facts["event_results"]["f1"]
        assert facts["sample_f1"] == facts["sample_results"]["f1"]


def test_what_szcore_passes_over_is_said(tmp_path):
    for run in range(3):
        write_events(tmp_path / f"ref/sub-1/run-{run}_events.tsv", [(100, 120)])
    write_events(tmp_path / "hyp/sub-1/run-0_events.tsv", [(100, 120), (3590, 3700)])
    write_events(tmp_path / "hyp/sub-1/run-1_events.tsv", [(100, 120)], 3599)
    scores = score_paths(tmp_path / "ref", tmp_path / "hyp")
    missing, late, other_length = scores.notes
    assert "run-2" in missing and "line 3" in late and "none of its detections" in other_length
    assert scores.patients["sub-1"].true_positives == 1
