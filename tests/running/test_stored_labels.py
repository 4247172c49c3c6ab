"""A launch keeps the labels and patients that it began with, and says when its files differ."""

import json

import pytest

from ictus.api.session import Session
from ictus.base.errors import IctusError
from ictus.data.labels.table.row_marks import RowMarks
from ictus.launch.warning_log import collecting_warnings
from ictus.trial.data.preparation import DataPreparer
from tests.generate import write_edf_corpus
from tests.harness import QUICK

pytestmark = pytest.mark.slow

WORDS = f"name=e dataset=folder dataset.root=eeg dataset.annotations=t.csv {QUICK}".split()


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_edf_corpus(tmp_path / "eeg", seconds=30).rename(tmp_path / "t.csv")


def begin(*words):
    return Session.begin("train", [*WORDS, *words], None, trust=False)


def resumed(open_session):
    """The warnings of a resume, once a worker is shown to get the launch's own corpus."""
    with collecting_warnings() as warnings:
        launch = open_session().launch
    worker = DataPreparer(launch.project).use_stored_labels(launch.folder, launch.plan)
    assert worker.corpus(launch.config().dataset).fingerprint == launch.plan.points[0].fingerprint
    return " ".join(map(str, warnings))


def resume():
    return Session.resume("e", [], trust=False)


@pytest.mark.parametrize("edit", ["drop a row", "delete", "damage"])
def test_an_edit_is_never_passed_over_in_silence(table, edit):
    first = begin().launch.plan.points[0].fingerprint
    assert "stored labels" not in resumed(resume)
    lines = table.read_text().splitlines()
    table.write_text("\n".join(lines[:-1] if edit == "drop a row" else ["rubbish"]))
    if edit == "delete":
        table.unlink()
    assert "label files or keys have changed" in resumed(resume)
    assert resume().launch.plan.points[0].fingerprint == first
    with pytest.raises(IctusError, match=r"has changed.*new name.*ictus resume e"):
        begin()


@pytest.mark.parametrize("refuses", [False, True])
def test_a_later_reader_cannot_strand_a_launch(table, monkeypatch, refuses):
    begin()

    def later_reader(self, rows):
        if refuses:
            raise IctusError("A new doubt. Set a key.")
        return {}

    monkeypatch.setattr(RowMarks, "of_list", later_reader)
    assert "ictus now reads its labels differently" in resumed(resume)
    assert "ictus now reads its labels differently" in resumed(begin)


def test_a_launch_without_stored_labels_keeps_the_older_rules(table):
    header, *rows = table.read_text().splitlines()
    table.write_text("\n".join([f"{header},onset 2,duration 2", *(f"{row},28,2" for row in rows)]))
    launch = begin("dataset.strict=false").launch
    for path in (launch.folder / "labels").iterdir():
        path.unlink()
    plan = json.loads((launch.folder / "launch.json").read_text())
    plan["chosen"].remove("dataset.strict")
    del plan["points"][0]["config"]["dataset"]["strict"]
    (launch.folder / "launch.json").write_text(json.dumps(plan))
    assert "now has 2 seizures instead of 1" in resumed(resume)


def test_labels_of_a_newer_format_are_refused(table):
    (path,) = (begin().launch.folder / "labels").iterdir()
    path.write_text('{"format": 99}')
    with pytest.raises(IctusError, match="newer ictus"):
        resume()
