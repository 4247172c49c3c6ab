"""Turn a folder of another method's detections into a launch (`ictus import`)."""

import time
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ictus.base.errors import IctusError
from ictus.base.files import write_bytes, write_json
from ictus.base.hashing import digest
from ictus.base.version import code_version
from ictus.config.compatibility import EDITION
from ictus.config.imported import Imported
from ictus.config.plan import Plan, Point, new_id
from ictus.config.schema import Config, check_name
from ictus.data.notes import listed
from ictus.data.recording import Event
from ictus.detector.predictions import EVENTS_FILE, write_events
from ictus.evaluation.accumulator import MetricAccumulator
from ictus.evaluation.custom_metrics import build_metrics
from ictus.evaluation.files.detections import (
    detection_files,
    files_of,
    pair_files,
    read_alarms,
    unpaired_note,
)
from ictus.evaluation.files.windows import imported_predictions
from ictus.evaluation.fold_predictions import FoldPredictions
from ictus.evaluation.summary import MetricSummary, defined
from ictus.evaluation.szcore import format_events
from ictus.launch.environment import record_environment
from ictus.launch.folder import PLAN_FILE, Launch, Result, launch_lock, save_plan
from ictus.plugins.targets import refusing
from ictus.splits.fold import Fold
from ictus.trial.checks.preflight import changed_data_error
from ictus.trial.data.preparation import DataPreparer, PreparedData
from ictus.trial.pairing_keys import pairing_keys
from ictus.trial.record import FoldRecord, Trial

Alarms = dict[str, tuple[Event, ...]]
"""Each test recording's detections, on its file's clock."""


def import_launch(name: str, source: Path, like: Launch) -> Launch:
    """Score the TSV files in `source` on the test set of `like`, and store that as a launch.

    Nothing is written unless every file can be read. The same import again changes nothing.
    """
    folder = like.project / "multirun" / check_name(name)
    like.require_trust()
    winner = _winner_of(like)
    config = like.config(winner)
    with refusing():
        data = _test_data(like, winner, config)
        notes: list[str] = []
        alarms, missing = _read_detections(source, like, config, data, notes)
        folds = [_predictions(fold, config, data, alarms) for fold in data.split.folds]
        trial = _scored_trial(config, data, folds)
    content = digest(data.split_key, list(config.metrics), {k: repr(v) for k, v in alarms.items()})
    imported = Imported(
        like=like.name,
        source=source.resolve().name,
        content=content,
        recordings=len(alarms),
        missing=missing,
    )
    trial.profile = winner.profile
    point = Point(config=winner.tree(like.plan), fingerprint=data.corpus.fingerprint)
    point.config["name"] = name
    # Nothing is searched, but the objective's test score is the one that lists of launches show.
    main_metric = "val/event_f1" if data.scores_events(config) else "val/f1"
    point.config["search"] |= {"metric": main_metric, "storage": None}
    plan = Plan(
        id=new_id(),
        name=name,
        kind="single",
        created_s=trial.started_s,
        version=code_version(),
        arguments=[],
        choices=like.plan.choices,
        edition=EDITION,
        points=[point],
        notes=notes,
        imported=imported,
    )
    with launch_lock(folder):
        if (folder / PLAN_FILE).exists():
            _require_same_import(Launch(folder), imported)
        else:
            save_plan(folder, plan)
        launch = Launch(folder, trust=like.trust)
        if launch.result() is None:
            _store(launch, trial, data, folds, alarms)
    return launch


def _winner_of(like: Launch) -> Trial:
    """Return the winner, whose data and split the import copies."""
    result = like.result()
    if not result or not result.winners:
        raise IctusError(
            f"Launch {like.name} has no winner, so it has no test set to score on. Finish it with "
            f"`ictus resume {like.name}`, or give another launch as --like."
        )
    winners = [like.trial(number) for number in result.winners]
    if len({trial.split_key for trial in winners}) > 1:
        raise IctusError(
            f"The winners of {like.name} cut their windows differently, so they have no common "
            "test set. Give another launch as --like."
        )
    return winners[0]


def _test_data(like: Launch, winner: Trial, config: Config) -> PreparedData:
    data = DataPreparer(like.project).use_stored_labels(like.folder, like.plan).prepare(config)
    if winner.split_key and data.split_key != winner.split_key:
        raise changed_data_error(like.name, config)
    classes = data.windows.classes
    if data.corpus.window_samples:
        problem = "its data came cut into windows, with no times"
    elif "preictal" in classes:
        problem = "it predicts seizures, and TSV files hold detections"
    elif len(classes) > 2:
        problem = f"it tells apart {len(classes)} classes, and TSV files hold only seizures"
    else:
        return data
    raise IctusError(f"Detections cannot be scored like {like.name}: {problem}.")


def _read_detections(
    source: Path, like: Launch, config: Config, data: PreparedData, notes: list[str]
) -> tuple[Alarms, list[str]]:
    """Return each test recording's detections, and the names of those that have no file."""
    files, paths = files_of(data.corpus), detection_files(source)
    root = source if source.is_dir() else source.parent
    corpus_name = Path(config.dataset.root or config.dataset.name).name
    found = pair_files({name: f.corpus for name, f in files.items()}, paths, root, corpus_name)
    windows = data.windows
    indices = np.unique(np.concatenate([windows.recording[f.test.rows] for f in data.split.folds]))
    recordings = (data.corpus.recordings[index] for index in indices)
    tested = list(dict.fromkeys(r.whole or r.name for r in recordings))
    missing = [name for name in tested if name not in found]
    if missing == tested:
        raise IctusError(
            f"{source} has no file for any test recording of {like.name}. Those are called "
            f"{listed(tested, 4)}, and it has {listed([path.name for path in paths], 4)}. Name "
            "each file after its recording."
        )
    if missing:
        notes.append(
            f"{len(missing)} of the {len(tested)} test recordings have no file, and count as "
            f"having no detection: {listed(missing)}."
        )
    if untested := sorted(found.keys() - tested):
        notes.append(
            f"{len(untested)} files are for recordings that {like.name} does not test, and are not "
            f"scored: {listed(untested, 3)}."
        )
    notes += unpaired_note(paths, set(found.values()), root)
    alarms: Alarms = dict.fromkeys(tested, ())
    for name in tested:
        if name in found:
            alarms[name], _ = read_alarms(found[name], name, files[name].duration_s, notes)
    return alarms, missing


def _predictions(fold: Fold, config: Config, data: PreparedData, alarms: Alarms) -> FoldPredictions:
    return imported_predictions(
        fold.name,
        data.windows,
        fold.test.rows,
        alarms,
        label_rule=config.window.label,
        per_recording=config.decision.per_recording,
    )


def _scored_trial(config: Config, data: PreparedData, folds: Sequence[FoldPredictions]) -> Trial:
    now = time.time()
    trial = Trial(number=0, state="complete", winner=True, started_s=now, ended_s=now)
    trial.split_key, trial.pairing_keys = data.split_key, pairing_keys(data, config)
    accumulator = MetricAccumulator(
        data.windows, events=data.scores_events(config), custom=build_metrics(config.metrics)
    )
    trial.folds = []
    for fold, predictions in zip(data.split.folds, folds, strict=True):
        accumulator.add(predictions)
        metrics = defined("test", accumulator.overall(fold.name))
        trial.folds.append(
            FoldRecord(name=fold.name, patient=fold.patient, stages={}, metrics=metrics)
        )
    accumulator.fill(trial, "test")
    return trial


def _require_same_import(stored: Launch, imported: Imported) -> None:
    if not stored.plan.imported or stored.plan.imported.content != imported.content:
        raise IctusError(
            f"There is already a launch {stored.name}, with other results. Choose a new name, or "
            f"remove it with `ictus delete {stored.name}`."
        )


def _store(
    launch: Launch,
    trial: Trial,
    data: PreparedData,
    folds: Sequence[FoldPredictions],
    alarms: Mapping[str, Sequence[Event]],
) -> None:
    """Write the launch's files. `result.json` comes last, since it marks the launch as finished."""
    record_environment(launch.folder, launch.plan, is_new=True)
    files = files_of(data.corpus)
    for name, events in alarms.items():
        text = format_events(events, files[name].duration_s or 0.0)
        write_bytes(launch.folder / "predictions" / f"{name}.tsv", text.encode(), sync=False)
    if "test/seizures" in trial.metrics:
        write_events(launch.folder / EVENTS_FILE, data.windows, folds)
    launch.save_trial(trial)
    summary = trial.model_dump(include=set(MetricSummary.model_fields))
    result = Result(trials=1, winners=[trial.number], **summary)
    write_json(launch.folder / "result.json", result.model_dump(mode="json"))
