"""End a launch: name the winner, score it on the test set, and keep what it made."""

import shutil

from ictus.base.files import PARTIAL, write_json
from ictus.detector.detector import FILE_NAME
from ictus.detector.predictions import EVENTS_FILE, write_events, write_predictions
from ictus.evaluation.fold_predictions import FoldPredictions
from ictus.launch.folder import Launch, Result
from ictus.launch.submission import write_submission
from ictus.trial.ensemble import averaged
from ictus.trial.pipeline import FoldPipeline
from ictus.trial.record import FoldRecord, Trial
from ictus.trial.repeats import fill_pooled, open_spill_file, score_test, seeds_of
from ictus.trial.restore import stored_detector
from ictus.trial.trainer import PipelineTrainer


def finish(launch: Launch, trainer: PipelineTrainer) -> None:
    total = launch.plan.total
    best: dict[str | None, Trial] = {}
    for trial in launch.ranked():
        best.setdefault(trial.fold, trial)
    winners = [launch.trial(trial.number) for trial in best.values()]
    winners.sort(key=lambda trial: launch.plan.searches.index(trial.fold))
    result = Result(trials=total, winners=[trial.number for trial in winners])
    for trial in launch.trials():
        if trial.winner and trial.number not in result.winners:  # the search was extended
            launch.save_trial(trial.model_copy(update={"winner": False}))
    for name in (FILE_NAME, EVENTS_FILE):
        (launch.folder / name).unlink(missing_ok=True)
    shutil.rmtree(launch.folder / "predictions", ignore_errors=True)
    if winners:
        _keep(launch, winners, *_test(launch, trainer, winners, result))
    _tidy(launch)
    write_json(launch.folder / "result.json", result.model_dump(mode="json"))


def _test(
    launch: Launch, trainer: PipelineTrainer, winners: list[Trial], result: Result
) -> tuple[list[tuple[FoldPipeline, FoldRecord]], list[FoldPredictions]]:
    """Fill in `result`. Gives the folds of the winners' first seeds, and their test outcomes."""
    seeds, outcomes = [seeds_of(trainer, trial) for trial in winners], []
    together = len(winners) > 1 and _share_a_split(winners)
    with open_spill_file(trainer) as shelf:
        fewest = min(seeds, key=len) if together else []
        pooled = [seed.tally(shelf, constant=seed is fewest[0]) for seed in fewest]
        for trial, own in zip(winners, seeds, strict=True):
            for some in (own[:1], own[1:]):  # nothing to do, unless a stage was damaged since
                trainer.train([chain for seed in some for chain in seed.chains])
            outcomes += score_test(trial, own, shelf, pooled)
            trial.winner = True
            launch.save_trial(trial)
        if pooled:
            fill_pooled(result, pooled)
    if len(winners) == 1:
        [winner] = winners
        result.units, result.constant, result.corpora = (
            winner.units,
            winner.constant,
            winner.corpora,
        )
        result.baselines = winner.baselines
        # In a grid, it is the mean of its seeds, with their spread.
        result.metrics = (launch.settings()[0] if launch.plan.kind == "grid" else winner).metrics
    return [fold for own in seeds for fold in own[0].folds], outcomes


def _keep(
    launch: Launch,
    winners: list[Trial],
    folds: list[tuple[FoldPipeline, FoldRecord]],
    outcomes: list[FoldPredictions],
) -> None:
    data, config = folds[0][0].data, folds[0][0].config
    write_predictions(launch.folder / "predictions", data.windows, outcomes)
    write_submission(launch.folder / "submission.csv", folds)
    if data.scores_events(config) and _share_a_split(winners):
        write_events(launch.folder / EVENTS_FILE, data.windows, outcomes)
    if len(folds) == 1:
        stored_detector(launch.stages, folds[0][1]).save(launch.folder / FILE_NAME)
    elif config.decision.ensemble and len(winners) == 1:
        detector = averaged([chain for chain, _ in folds])
        for path in (launch.refit_path(winners[0].number), launch.folder / FILE_NAME):
            detector.save(path)


def _share_a_split(winners: list[Trial]) -> bool:
    return len({trial.split_key for trial in winners}) == 1


def _tidy(launch: Launch) -> None:
    """Remove what no complete trial needs, and what a kill left behind. Nobody trains by now."""
    complete = (trial for trial in launch.trials() if trial.state == "complete")
    needed = {key for trial in complete for fold in trial.all_folds for key in fold.stages.values()}
    for key in set(launch.stages.keys("pretrain")) - needed:
        launch.stages.drop_weights(key)
    shutil.rmtree(launch.folder / "checkpoints", ignore_errors=True)
    shutil.rmtree(launch.stages.folder / "locks", ignore_errors=True)
    for partial in launch.stages.folder.glob(f"*/.*{PARTIAL}"):
        partial.unlink(missing_ok=True)
