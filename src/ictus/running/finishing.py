"""End a launch: name the winner, score it on the test set, and keep what it made."""

import shutil

from ictus.base.files import PARTIAL, write_json
from ictus.detector.detector import FILE_NAME
from ictus.detector.predictions import EVENTS_FILE, write_events, write_predictions
from ictus.evaluation.scorecard import fill_scorecard
from ictus.launch.folder import Launch, Result
from ictus.launch.submission import write_submission
from ictus.trial.chain import Chain
from ictus.trial.ensemble import averaged
from ictus.trial.record import FoldRecord, Trial
from ictus.trial.restore import stored_detector
from ictus.trial.round import score_test
from ictus.trial.trainer import ChainTrainer


def finish(launch: Launch, trainer: ChainTrainer) -> None:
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
    outcomes = []
    folds: list[tuple[Chain, FoldRecord]] = []
    for trial in winners:
        chains = trainer.chains(trial)
        trainer.train(chains)  # nothing to do, unless a stored stage was damaged since
        outcomes += score_test(trial, chains)
        folds += zip(chains, trial.folds, strict=True)
        trial.winner = True
        launch.save_trial(trial)
    for name in (FILE_NAME, EVENTS_FILE):
        (launch.folder / name).unlink(missing_ok=True)
    shutil.rmtree(launch.folder / "predictions", ignore_errors=True)
    if winners:
        data, config = folds[0][0].data, folds[0][0].config
        if len(winners) == 1:
            result = result.model_copy(
                update=winners[0].model_dump(include={"metrics", "units", "constant", "corpora"})
            )
            if launch.plan.kind == "grid":  # the mean of its seeds, with their spread
                result.metrics = launch.settings()[0].metrics
        elif len({trial.split_key for trial in winners}) == 1:
            fill_scorecard(
                result, data.windows, outcomes, "test", events=data.scores_events(config)
            )
        write_predictions(launch.folder / "predictions", data.windows, outcomes)
        write_submission(launch.folder / "submission.csv", folds)
        if data.scores_events(config) and len({trial.split_key for trial in winners}) == 1:
            write_events(launch.folder / EVENTS_FILE, data.windows, outcomes)
        if len(folds) == 1:
            stored_detector(launch.stages, folds[0][1]).save(launch.folder / FILE_NAME)
        elif config.decision.ensemble and len(winners) == 1:
            detector = averaged([chain for chain, _ in folds])
            for path in (launch.refit_path(winners[0].number), launch.folder / FILE_NAME):
                detector.save(path)
    _tidy(launch)
    write_json(launch.folder / "result.json", result.model_dump(mode="json"))


def _tidy(launch: Launch) -> None:
    """Remove what no complete trial needs, and what a kill left behind. Nobody trains by now."""
    complete = (trial for trial in launch.trials() if trial.state == "complete")
    needed = {key for trial in complete for fold in trial.folds for key in fold.stages.values()}
    for key in set(launch.stages.keys("pretrain")) - needed:
        launch.stages.drop_weights(key)
    shutil.rmtree(launch.folder / "checkpoints", ignore_errors=True)
    shutil.rmtree(launch.stages.folder / "locks", ignore_errors=True)
    for partial in launch.stages.folder.glob(f"*/.*{PARTIAL}"):
        partial.unlink(missing_ok=True)
