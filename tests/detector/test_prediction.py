import json
import shutil

import numpy as np
import pytest

import ictus
from ictus.data.signals.opening import open_signal
from tests.generate import write_edf, write_edf_corpus
from tests.harness import QUICK, Project

DATA = (
    "dataset=edf dataset.root=eeg dataset.bandpass_hz=[1,30] dataset.rate_hz=100 features=spectrum"
)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("detector") / "project")
    project.data = f"{DATA} dataset.annotations={write_edf_corpus(project.folder / 'eeg')}"
    more = "window.stride=0.5 decision.smoothing=3 split=leave_one_patient_out batch_size=32"
    project.output = project.ok(f"train name=v {project.data} {QUICK} {more}")
    project.file = sorted(project.folder.glob("eeg/p01/*.edf"))[0]
    return project


def spans(tsv):
    return [line.split("\t")[:4] for line in tsv.splitlines()[1:]]


def test_predict_gives_the_decisions_that_evaluation_scored_whatever_the_channels_are_called(
    trained, tmp_path
):
    scored = spans(
        next(trained.folder.glob(f"multirun/v/predictions/*{trained.file.stem}.tsv")).read_text()
    )
    assert scored[0][2] == "sz"
    assert spans(trained.ok("predict v --fold p01", trained.file).out) == scored
    channels = ictus.load_detector(trained.folder / "multirun/v", 0).spec.channels
    recording = open_signal(trained.file, channels)
    aliases = [f"EEG {name.replace('T7', 'T3').replace('P7', 'T5').title()}" for name in channels]
    write_edf(tmp_path / "other.edf", recording.read(0, recording.samples)[::-1], aliases[::-1])
    trained.ok(
        "predict v --fold 0",
        tmp_path / "other.edf",
        "-o",
        tmp_path / "o.tsv",
        "--plot",
        tmp_path / "o.png",
    )
    assert spans((tmp_path / "o.tsv").read_text()) == scored
    assert (tmp_path / "o.png").read_bytes().startswith(b"\x89PNG")


def test_folds_are_child_runs_and_a_run_id_or_a_logged_model_is_a_detector(trained):
    runs = trained.runs("v")
    assert set(runs) == {(0, None), (0, "p01"), (0, "p02"), (0, "p03")}
    assert {"patient/p02/test/f1", "test/channel_f1", "test/f1_by_tau", "test/event_f1"} <= set(
        runs[0, None].data.metrics
    )
    expected = trained.ok("predict v --fold p02", trained.file).out
    child = runs[0, "p02"].info.run_id
    assert trained.ok("predict", child, trained.file).out == expected
    elsewhere = Project(trained.folder.with_name("elsewhere"))
    assert (
        elsewhere.ok(
            "predict", child, trained.file, MLFLOW_TRACKING_URI=trained.client().tracking_uri
        ).out
        == expected
    )

    import mlflow.pyfunc

    client = trained.client()
    (output,) = client.get_run(child).outputs.model_outputs
    served = mlflow.pyfunc.load_model(client.get_logged_model(output.model_id).artifact_location)
    assert served.predict(str(trained.file))["onset"].tolist() == [
        float(span[0]) for span in spans(expected)
    ]
    assert served.metadata.get_input_schema().input_names() == ["path"]
    assert served.metadata.get_output_schema().input_names() == ["onset", "duration"]
    twice = served.predict({"path": [str(trained.file)] * 2})
    assert twice["onset"].tolist() == [float(span[0]) for span in spans(expected)] * 2
    assert served.predict(np.zeros((4, 10))).empty


def test_without_a_fold_the_winner_is_refitted_once_on_everyone(trained):
    first, second = (trained.ok("predict v", trained.file) for _ in range(2))
    assert ("Refitting" in first.err, second.err, first.out) == (True, "", second.out)
    detector = ictus.load_detector(trained.folder / "multirun/v")
    assert len(detector.spec.seen.patients) == 3
    short = detector.predict(np.zeros((4, 10)))
    assert (short.events, spans(short.tsv())[0][2]) == ((), "bckg")


def test_evaluate_scores_another_corpus_and_flags_a_known_one(trained):
    table = write_edf_corpus(trained.folder / "new", patients=1, rate_hz=200, seed=5)
    (trained.folder / "new/p01").rename(trained.folder / "new/q")
    table.write_text(
        table.read_text().replace("p01/", "q/").replace(",p01", ",q").replace("p01,", "q,")
    )
    new = json.loads(
        trained.ok(
            f"evaluate v --fold p01 --json dataset=edf dataset.root=new dataset.annotations={table}"
        ).out
    )
    assert new["test/f1"] > new["constant"]["test/f1"]
    assert not new["leak"]
    data = [word for word in trained.data.split() if word.startswith("dataset")]
    assert (
        "Leaky: the detector was trained on p02, p03"
        in trained.ok("evaluate v --fold p01", data).out
    )


def test_init_from_reuses_weights_flags_seen_patients_and_names_a_misfit(trained):
    start = f"{trained.data} {QUICK} init.from=v init.fold=p01 split=leave_one_record_out"
    assert (
        "Leaky"
        not in trained.ok(f"train name=own {start} dataset.patients=[p01] finetune.epochs=0").out
    )
    ours, theirs = (
        ictus.load_detector(trained.folder / "multirun" / name, 0).scorer.weights
        for name in ("own", "v")
    )
    assert all(np.array_equal(ours[name], theirs[name]) for name in theirs)
    assert (
        "has seen p02"
        in trained.ok(f"train name=seen {start} dataset.patients=[p02] init.part=encoder").out
    )
    assert "layer layer2_weight is 128 × 64 there and 128 × 9 here" in trained.refused(
        f"train name=bad {start} model.hidden_sizes.1=9"
    )
    assert not (trained.folder / "multirun/bad").exists()


def test_bad_files_are_named(trained, tmp_path):
    (tmp_path / "cut.edf").write_bytes(trained.file.read_bytes()[:-100])
    assert "cut.edf" in trained.refused("predict v --fold 0", tmp_path / "cut.edf")
    shutil.copy(trained.file, tmp_path / "model")
    assert "ictus did not write it" in trained.refused("predict", tmp_path / "model", trained.file)
    assert "p01, p02, p03" in trained.refused("predict v --fold p9", trained.file)
