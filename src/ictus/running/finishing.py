"""End a launch: name the winner, score it on the test set, and save what it made."""

import shutil
from collections.abc import Sequence

from ictus.base.files import PARTIAL, write_json
from ictus.detector.detector import FILE_NAME
from ictus.detector.predictions import EVENTS_FILE, locate_alarms, write_events, write_predictions
from ictus.evaluation.fold_predictions import FoldPredictions
from ictus.evaluation.metrics import Metrics
from ictus.launch.folder import Launch, Result
from ictus.launch.submission import write_submission
from ictus.running.confirmation import confirm_finalists, fresh_seeds_of
from ictus.trial.ensemble import build_ensemble
from ictus.trial.record import Confirmation, FoldRecord, Trial
from ictus.trial.repeats import SeedRun, fill_pooled, open_spill_file, score_test, seeds_of
from ictus.trial.stages.pipeline import FoldPipeline
from ictus.trial.stages.restore import stored_detector
from ictus.trial.stages.trainer import PipelineTrainer

Folds = list[tuple[FoldPipeline, FoldRecord]]


def finish(launch: Launch, trainer: PipelineTrainer) -> None:
    """Pick, test and save the winner. `result.json` is written last, so a kill repeats it all."""
    total = launch.plan.total
    confirm_finalists(launch, trainer)
    settings = launch.settings()
    best: dict[str | None, int] = {}
    for setting in settings:
        best.setdefault(setting.first.fold, setting.first.number)
    numbers = [best[fold] for fold in launch.plan.searches if fold in best]
    front = {trial.number for setting in settings if setting.pareto for trial in setting.trials}
    for trial in launch.trials():  # an extended search may have a new winner and a new front
        marks = {
            "winner": trial.winner and trial.number in numbers,
            "pareto": trial.number in front,
        }
        if marks != {"winner": trial.winner, "pareto": trial.pareto}:
            launch.save_trial(trial.model_copy(update=marks))
    for name in (FILE_NAME, EVENTS_FILE):
        (launch.folder / name).unlink(missing_ok=True)
    shutil.rmtree(launch.folder / "predictions", ignore_errors=True)
    result = Result(trials=total, winners=numbers)
    if winners := [launch.trial(number) for number in numbers]:
        folds, predictions = _test_winners(launch, trainer, winners, result)
        _save_outputs(launch, winners, folds, predictions)
    _remove_leftovers(launch)
    write_json(launch.folder / "result.json", result.model_dump(mode="json"))


def _test_winners(
    launch: Launch, trainer: PipelineTrainer, winners: list[Trial], result: Result
) -> tuple[Folds, list[FoldPredictions]]:
    """Fill in `result`, and return the folds and test predictions of the winners' first seeds."""
    seeds = [seeds_of(trainer, trial) for trial in winners]
    # A confirmed winner reports the metrics of its fresh seeds.
    reported = [
        fresh_seeds_of(launch, trainer, trial) if trial.is_confirmed else searched
        for trial, searched in zip(winners, seeds, strict=True)
    ]
    predictions = []
    with open_spill_file(trainer) as spill:
        pooled = []
        if len(winners) > 1 and _share_a_split(winners):
            fewest = min(reported, key=len)
            pooled = [run.new_accumulator(spill, baselines=run is fewest[0]) for run in fewest]
        for trial, searched, fresh in zip(winners, seeds, reported, strict=True):
            _restore_damaged(trainer, searched)
            trial.metrics = _with_test_metrics(trial.metrics, {})
            if trial.confirmation and trial.is_confirmed:
                _restore_damaged(trainer, fresh)
                predictions += score_test(trial, searched[:1], spill)
                score_test(trial.confirmation, fresh, spill, pooled)
                _report_confirmation(trial, trial.confirmation)
            else:
                predictions += score_test(trial, searched, spill, pooled)
            trial.winner = True
            launch.save_trial(trial)
        if pooled:
            fill_pooled(result, pooled)
    if len(winners) == 1:
        [winner] = winners
        result.units, result.corpora = winner.units, winner.corpora
        result.constant, result.baselines = winner.constant, winner.baselines
        # In a grid over seeds, these are the means of the winner's rows, with their spread.
        result.metrics = (launch.settings()[0] if launch.plan.kind == "grid" else winner).metrics
    return [fold for runs in seeds for fold in runs[0].folds], predictions


def _restore_damaged(trainer: PipelineTrainer, runs: Sequence[SeedRun]) -> None:
    """Train any stage that has been damaged since its trial ended. Usually there is none."""
    for some in (runs[:1], runs[1:]):
        trainer.train([pipeline for run in some for pipeline in run.pipelines])


def _report_confirmation(trial: Trial, confirmation: Confirmation) -> None:
    """Make the means of the fresh seeds the trial's test metrics."""
    trial.metrics = _with_test_metrics(trial.metrics, confirmation.metrics)
    for table, fresh in ((trial.units, confirmation.units), (trial.corpora, confirmation.corpora)):
        for name, metrics in table.items():
            table[name] = _with_test_metrics(metrics, fresh.get(name, {}))


def _with_test_metrics(metrics: Metrics, source: Metrics) -> Metrics:
    """Return `metrics` with its test metrics replaced by those of `source`."""
    kept = {name: value for name, value in metrics.items() if not name.startswith("test/")}
    return kept | {name: value for name, value in source.items() if name.startswith("test/")}


def _save_outputs(
    launch: Launch, winners: list[Trial], folds: Folds, predictions: list[FoldPredictions]
) -> None:
    data, config = folds[0][0].data, folds[0][0].config
    channels: dict[int, tuple[str, ...]] = {}
    for (_, record), decided in zip(folds, predictions, strict=True):
        channels |= locate_alarms(stored_detector(launch.stages, record), data.windows, decided)
    write_predictions(
        launch.folder / "predictions",
        data.windows,
        predictions,
        channels,
        per_recording=config.decision.per_recording,
    )
    write_submission(launch.folder / "submission.csv", folds)
    if data.scores_events(config) and _share_a_split(winners):
        write_events(launch.folder / EVENTS_FILE, data.windows, predictions, channels)
    if len(folds) == 1:
        stored_detector(launch.stages, folds[0][1]).save(launch.folder / FILE_NAME)
    elif config.decision.ensemble and len(winners) == 1:
        detector = build_ensemble([pipeline for pipeline, _ in folds])
        for path in (launch.refit_path(winners[0].number), launch.folder / FILE_NAME):
            detector.save(path)


def _share_a_split(winners: list[Trial]) -> bool:
    return len({trial.split_key for trial in winners}) == 1


def _remove_leftovers(launch: Launch) -> None:
    """Remove what no complete trial needs, and what a kill left behind. Nobody trains by now."""
    complete = (trial for trial in launch.trials() if trial.state == "complete")
    needed = {key for trial in complete for fold in trial.all_folds for key in fold.stages.values()}
    for key in set(launch.stages.keys("pretrain")) - needed:
        launch.stages.drop_weights(key)
    shutil.rmtree(launch.folder / "checkpoints", ignore_errors=True)
    shutil.rmtree(launch.stages.folder / "locks", ignore_errors=True)
    for partial in launch.stages.folder.glob(f"*/.*{PARTIAL}"):
        partial.unlink(missing_ok=True)
