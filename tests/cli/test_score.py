import json

import pytest

from ictus.cli.main import main
from tests.generate import write_edf_corpus, write_events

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


def test_the_table_shows_the_trivial_baselines(score):
    _, ours, always, never = (line.split() for line in score(SEIZURE, SEIZURE).splitlines())
    assert ours[:2] == ["detections", "1.000"]
    assert (always[:3], never[:3]) == (
        ["always", "seizure", "0.154"],
        ["never", "seizure", "0.000"],
    )


def test_a_missing_file_is_named(tmp_path, capsys):
    assert main(["score", str(tmp_path / "r.tsv"), str(tmp_path / "h.tsv")]) != 0
    assert "r.tsv does not exist" in capsys.readouterr().err


@pytest.fixture
def scored(capsys):
    def scored(*words, code=0):
        assert main(["score", *map(str, words), "--json"]) == code
        out, err = capsys.readouterr()
        if code:
            return err
        facts = json.loads(out)
        counts = [facts[key] for key in ("true_positives", "reference_events", "false_positives")]
        return counts, sorted(facts["by_patient"]), err

    return scored


@pytest.fixture(scope="module")
def pool(tmp_path_factory):
    """Two corpora whose files have the same names, each with one seizure in 20 s."""
    root = tmp_path_factory.mktemp("pool")
    for seed, part in enumerate(("north", "south")):
        table = write_edf_corpus(root / part, patients=2, recordings=1, seconds=20, seed=seed)
        table.rename(root / part / "seizures.csv")
    return root


def detect(folder, *names):
    for name in names:
        write_events(folder / name, [(5, 15)], 20)
    return folder


@pytest.mark.parametrize("reference", ["north", "north/seizures.csv"])
@pytest.mark.parametrize(
    "names",
    [
        ("p01_01.tsv", "p02_01.tsv"),
        ("p01/P01_01_events.TSV", "p02/eeg/p02_01.edf.tsv"),
        ("north_p01_01.tsv", "north_p02_01.tsv", "south_p01_01.tsv"),
    ],
)
def test_a_corpus_or_its_table_is_a_reference(scored, pool, tmp_path, reference, names):
    counts, patients, notes = scored(pool / reference, detect(tmp_path, *names))
    assert (counts, patients) == ([2, 2, 0], ["p01", "p02"])
    assert ("match no recording" in notes) == (len(names) == 3)


def test_a_pools_files_find_their_recordings(scored, pool, tmp_path):
    detect(tmp_path, "north_p01_01.tsv", "south/p02/p02_01.tsv")
    counts, _, notes = scored(pool, tmp_path)
    assert counts == [2, 4, 0]
    assert "no answer to 2 of 4 recordings" in notes
    assert scored(pool, tmp_path, "--skip-missing")[0] == [2, 2, 0]
    assert "may belong to any of" in scored(pool, detect(tmp_path, "p01_01.tsv"), code=1)


def test_a_table_is_a_reference_without_its_eeg(scored, tmp_path):
    table = tmp_path / "labels.csv"
    table.write_text("file,onset,duration,patient\na.edf,6,4,p1\nb.edf,6,4,p1\n")
    counts, patients, notes = scored(table, detect(tmp_path / "hyp", "a.tsv", "b.tsv", "c.tsv"))
    assert (counts, patients) == ([2, 2, 1], ["c", "p1"])
    assert "not in the table" in notes
    assert scored(table, tmp_path / "hyp/a.tsv")[0] == [1, 1, 0]


def test_a_tree_of_tsv_files_is_paired_with_a_pools_predictions(scored, tmp_path):
    reference = detect(tmp_path / "bids", "sub-1/eeg/sub-1_run-1_events.tsv")
    hypothesis = detect(tmp_path / "hyp", "bids_sub-1_run-1_eeg.tsv", "other_x.tsv")
    assert scored(reference, hypothesis)[0] == [1, 1, 0]


def test_detections_that_fit_no_recording_are_refused(scored, pool, tmp_path):
    assert "are called p01_01" in scored(pool / "north", detect(tmp_path, "x.tsv"), code=1)
    write_events(tmp_path / "p01_01.tsv", [], 3600)
    assert "p01_01 lasts 20 s" in scored(pool / "north", tmp_path, code=1)
