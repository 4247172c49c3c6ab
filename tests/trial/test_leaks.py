"""The same samples under another name, header or channel list are not taken for new data."""

import edfio
import numpy as np
import pytest

from ictus.config.planning import make_plan
from ictus.data.patient_names import person_key
from ictus.trial.data.preparation import DataPreparer
from tests.generate import CHBMIT_CHANNELS, eeg, write_edf, write_edf_corpus

DATA = (
    "dataset=edf dataset.root=eeg dataset.annotations=annotations.csv split=leave_one_patient_out"
)
QUICK = "model=mlp finetune.epochs=1 figures=false"


def anonymise(source, target):
    edf = edfio.read_edf(source)
    edf.patient = edfio.Patient(code=target.parent.name)
    target.parent.mkdir(parents=True, exist_ok=True)
    edf.write(target)


@pytest.fixture
def corpus(project):
    return write_edf_corpus(project.folder / "eeg", patients=4, seconds=30)


def prepare(project, overrides):
    plan = make_plan("train", overrides.split(), None, project.folder)
    config = plan.points[0].typed()
    return config, DataPreparer(project.folder).prepare(config)


def test_a_copy_under_another_patient_code_is_refused_joined_or_marked(project, corpus):
    anonymise(corpus.parent / "p01/p01_01.edf", corpus.parent / "p04/p04_02.edf")
    message = project.refused(f"train name=a {DATA} {QUICK}")
    assert "p04_02 is a copy of p01_01" in message
    assert "dataset.copies=join" in message

    _, data = prepare(project, f"{DATA} dataset.copies=join")
    assert [fold.name for fold in data.split.folds] == ["p01", "p02", "p03"]
    tested = np.unique(data.windows.recording[data.split.folds[0].test.rows])
    names = {data.corpus.recordings[index].name for index in tested}
    assert names == {"p01_01", "p01_02", "p04_01", "p04_02"}

    assert "Leaky" in project.ok(f"train name=a {DATA} {QUICK} dataset.copies=allow").out
    assert "p04_02 is a copy of p01_01" in project.launch("a").trial(0).leak


def test_pretraining_leaves_out_a_copy_and_its_patients_other_recordings(project, corpus):
    extra = project.folder / "extra"
    anonymise(corpus.parent / "p01/p01_01.edf", extra / "anon7/copy.edf")
    for seed, path in enumerate(["anon7/later.edf", "anon8/stranger.edf"], 100):
        write_edf(extra / path, eeg(4, 30, seed=seed), CHBMIT_CHANNELS[:4])
    config, data = prepare(project, f"{DATA} pretrain.data=[extra]")
    (unlabelled,), seen = data.extras, {}
    windows = unlabelled.features.windows
    for fold in data.split.folds:
        rows = unlabelled.rows_for(data.windows, fold, config.split)
        held_out = np.append(fold.val.rows, fold.test.rows)
        people = {person_key(data.windows.patients[i]) for i in data.windows.patient[held_out]}
        names = {windows.corpus.recordings[i].name.split("_")[-1] for i in windows.recording[rows]}
        seen.setdefault("p01" in people, []).append(names)
    assert all(names == {"stranger"} for names in seen[True])
    assert all(names == {"later", "stranger"} for names in seen[False])


def test_init_from_on_its_own_files_is_leaky_whatever_the_channels_and_names(project, corpus):
    first, second = (",".join(CHBMIT_CHANNELS[n : n + 2]) for n in (0, 2))
    common = f"dataset=edf dataset.annotations=annotations.csv split=by_patient {QUICK}"
    project.ok(f"train name=a {common} dataset.root=eeg dataset.channels=[{first}]")
    for path in corpus.parent.glob("*/*.edf"):
        anonymise(path, project.folder / "again" / f"q{path.parent.name}" / f"q{path.name}")
    (project.folder / "again/annotations.csv").write_text(corpus.read_text().replace("p0", "qp0"))
    common += f" dataset.root=again dataset.channels=[{second}] init.from=a"
    project.ok(f"train name=b {common} split.folds=2")
    assert "the model of init.from has seen qp0" in project.launch("b").trial(0).leak
