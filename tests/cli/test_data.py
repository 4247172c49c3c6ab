import json

import pytest

from ictus.cli.main import main
from ictus.data.corpora.catalog import DATASETS
from ictus.data.corpora.summary import warnings_in_short
from tests.data.downloads.mirror import serving
from tests.generate import eeg, write_edf, write_edf_corpus


@pytest.fixture
def data(capsys):
    def data(*words):
        assert main(["data", *map(str, words)]) == 0
        return capsys.readouterr().out

    return data


def test_list_names_every_dataset(data):
    assert set(DATASETS) <= set(data("list").split())


def test_check_counts_a_corpus(data, tmp_path):
    table = write_edf_corpus(tmp_path, seconds=20)
    keys = ("dataset=edf", f"dataset.root={tmp_path}", f"dataset.annotations={table}")
    facts = json.loads(data("check", *keys, "--json"))
    counts = [facts[key] for key in ("patients", "recordings", "seizures", "seizure_seconds")]
    assert counts == [3, 6, 6, 24]
    assert "background 80.0%, seizure 20.0%" in data("check", *keys)


def test_check_prints_the_text_of_files_as_text(data, tmp_path):
    write_edf(tmp_path / "a.edf", eeg(1, 5), ["C3"], annotations=[(1, 1, "[/bold]\x1b[2J")])
    assert "[/bold]?[2J" in data("check", "dataset=edf", f"dataset.root={tmp_path}")


def test_check_without_a_root_names_the_key(capsys):
    assert main(["data", "check", "dataset=chbmit"]) != 0
    assert "needs dataset.root" in capsys.readouterr().err


@pytest.mark.parametrize("word", ["clear", "--clear"])
def test_clearing_the_cache_spares_other_files(data, tmp_path, monkeypatch, word):
    monkeypatch.setenv("ICTUS_CACHE", str(tmp_path))
    for name in ("features/a/shard", "thesis/draft"):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_bytes(bytes(2000))
    assert "2.0 kB" in data("cache")
    assert "Freed 2.0 kB" in data("cache", word)
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["draft"]


def test_fetch_states_terms_and_citation(data, tmp_path, monkeypatch):
    with serving(monkeypatch) as mirror:
        mirror.publish({f"chb0{n}/chb0{n}_01.edf": b"signal" for n in (1, 2, 3)})
        output = data("fetch", "chbmit", tmp_path, "--cases", "chb01,chb03", "--url", mirror.url)
    assert "ODC-By" in output and "Shoeb" in output
    assert sorted(path.name for path in tmp_path.glob("chb*")) == ["chb01", "chb03"]


def test_a_bare_folder_gets_the_keys_that_read_it(tmp_path, capsys):
    assert main(["data", "check", str(tmp_path)]) != 0
    assert f"dataset=folder dataset.root={tmp_path}" in capsys.readouterr().err


@pytest.mark.parametrize(("seconds", "cautioned"), [(1890, True), (1910, False)])
def test_check_says_when_false_alarms_cannot_be_counted(data, tmp_path, seconds, cautioned):
    signal, seizure = eeg(1, seconds, 32), (5, 10, "seizure")
    write_edf(tmp_path / "a.edf", signal, ["C3"], 32, annotations=[seizure])
    output = data("check", "dataset=edf", f"dataset.root={tmp_path}", "--quality-hours", 0)
    assert ("too little seizure-free time" in output) == cautioned
    assert ("about 29 of the 31 seizure-free minutes" in output) == cautioned


def test_long_file_names_do_not_hide_a_warning():
    files = ", ".join(f"sub-{n}_ses-01_task-szMonitoring_run-00_eeg.edf" for n in range(6))
    assert "resampled from 512 Hz" in warnings_in_short([f"{files}: resampled from 512 Hz"])
