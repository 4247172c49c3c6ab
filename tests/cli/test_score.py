import json

import pytest

from ictus.cli.main import main
from tests.generate import write_events

SEIZURE = [(1000, 1040)]


@pytest.fixture
def score(tmp_path, capsys):
    def score(reference, hypothesis, *options):
        paths = (
            write_events(tmp_path / "r.tsv", reference),
            write_events(tmp_path / "h.tsv", hypothesis),
        )
        assert main(["score", *map(str, paths), *options]) == 0
        return capsys.readouterr().out

    return score


@pytest.mark.parametrize(
    ("reference", "hypothesis", "caught", "false"),
    [
        (SEIZURE, [(960, 971)], 1, 0),
        (SEIZURE, [(960, 970)], 0, 1),
        (SEIZURE, [(1099, 1110)], 1, 0),
        (SEIZURE, [(1100, 1110)], 0, 1),
        (SEIZURE, [(0, 3600)], 1, 11),
        ([], [(100, 110), (199, 210)], 0, 1),
        ([], [(100, 110), (200, 210)], 0, 2),
    ],
)
def test_the_edges_of_szcores_rules(score, reference, hypothesis, caught, false):
    for events in (hypothesis, hypothesis[::-1]):
        facts = json.loads(score(reference, events, "--json"))
        assert (facts["true_positives"], facts["false_positives"]) == (caught, false)
        assert facts["reference_events"] == len(reference)
        assert facts["false_alarms_per_day"] == 24 * false


def test_undefined_scores_are_null(score):
    facts = json.loads(score([], [], "--json"))
    assert [facts[f"event_{key}"] for key in ("f1", "sensitivity", "precision")] == [None] * 3


def test_the_table_shows_the_constant_answers(score):
    _, ours, always, never = (line.split() for line in score(SEIZURE, SEIZURE).splitlines())
    assert ours[:2] == ["detections", "1.000"]
    assert (always[:3], never[:3]) == (
        ["always", "seizure", "0.154"],
        ["never", "seizure", "0.000"],
    )


def test_a_missing_file_is_named(tmp_path, capsys):
    assert main(["score", str(tmp_path / "r.tsv"), str(tmp_path / "h.tsv")]) != 0
    assert "r.tsv does not exist" in capsys.readouterr().err
