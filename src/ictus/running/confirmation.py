"""Retrain a search's best trials with fresh seeds, as `search.confirm` asks.

A trial's score in the search is partly luck, and the best of many scores more so. The mean of
fresh seeds is free of the luck of the seed, so it picks the winner and is what gets tested.
"""

from collections.abc import Sequence

from ictus.base.errors import DeviceFault, IctusError, describe_failure
from ictus.base.messages import inform
from ictus.config.search.settings import PARAMETERS
from ictus.launch.folder import Launch
from ictus.launch.settings import finalists
from ictus.trial.decision.best_decision import DecisionSearch
from ictus.trial.decision.calibration import ValidationScores
from ictus.trial.record import Confirmation, Trial
from ictus.trial.repeats import (
    SeedRun,
    average_seeds,
    first_incomplete,
    open_spill_file,
    validate_folds,
    with_seeds,
)
from ictus.trial.stages.trainer import PipelineTrainer


def confirm_finalists(launch: Launch, trainer: PipelineTrainer) -> None:
    """Store a confirmation with each finalist, and remove those that an extension has outdated."""
    numbers = finalists(launch.plan, launch.trials())
    for trial in launch.trials():
        if trial.confirmation and trial.number not in numbers:
            launch.save_trial(trial.model_copy(update={"confirmation": None}))
    if not numbers:
        return
    trials = [launch.trial(number) for number in numbers]
    for trial in trials:
        trial.confirmation = Confirmation()
    runs = [fresh_seeds_of(launch, trainer, trial) for trial in trials]
    numbers_text = ", ".join(map(str, numbers))
    seeds_text = ", ".join(str(run.pipelines[0].config.seed) for run in runs[0])
    inform(f"Retraining the best trials ({numbers_text}) with fresh seeds ({seeds_text}).")
    trainer.train([pipeline for seeds in runs for seed in seeds for pipeline in seed.pipelines])
    for trial, seeds in zip(trials, runs, strict=True):
        _validate(launch, trainer, trial, seeds)
        launch.save_trial(trial)


def fresh_seeds_of(launch: Launch, trainer: PipelineTrainer, trial: Trial) -> list[SeedRun]:
    """Return the seeds of a trial's confirmation. All finalists get the same, unused ones."""
    assert trial.confirmation
    config = launch.config()
    last_seed = max(other.overrides.get("seed", config.seed) for other in launch.trials())
    most_repeats = max(other.overrides.get("repeats", config.repeats) for other in launch.trials())
    first = last_seed + most_repeats
    seeds = range(first, first + config.search.confirm.seeds)
    return with_seeds(trainer, trainer.pipelines(trial), trial.confirmation, seeds)


def _validate(
    launch: Launch, trainer: PipelineTrainer, trial: Trial, seeds: Sequence[SeedRun]
) -> None:
    """Fill in a confirmation. If one seed fails it fails, as the survivors would flatter it."""
    confirmation = trial.confirmation
    assert confirmation
    if ending := first_incomplete(seeds):
        confirmation.cause = ending[1]
        return
    try:
        # With several metrics, the decision is the trial's place on the front, and so it stays.
        if trial.free_keys and len(set(launch.plan.objectives) - {PARAMETERS}) == 1:
            seeds = _with_best_decisions(launch, trainer, trial, seeds)
        with open_spill_file(trainer) as spill:
            for seed in seeds:
                accumulator = seed.new_accumulator(spill, baselines=seed is seeds[0])
                validate_folds(trainer, seed, accumulator, 0, len(seed.pipelines))
    except (DeviceFault, IctusError, OSError):
        raise
    except Exception as error:
        confirmation.cause = describe_failure(error)
        return
    average_seeds(confirmation)
    if PARAMETERS in trial.metrics:
        confirmation.metrics[PARAMETERS] = trial.metrics[PARAMETERS]


def _with_best_decisions(
    launch: Launch, trainer: PipelineTrainer, trial: Trial, seeds: Sequence[SeedRun]
) -> list[SeedRun]:
    """Give each fresh network its best decision, as the search gave the trial's network."""
    assert trial.confirmation
    for seed, repeat in zip(seeds, trial.confirmation.repeats, strict=True):
        scores = [[ValidationScores.of(pipeline) for pipeline in seed.pipelines]]
        best = DecisionSearch(launch.plan, trial, seed.pipelines[0].data, scores).run()
        point = launch.plan.points[trial.point]
        repeat.decision = point.typed(trial.overrides | best.overrides).decision
    runs = fresh_seeds_of(launch, trainer, trial)
    for run in runs:
        for pipeline, record in run.folds:
            record.stages = pipeline.keys  # decision.per_recording enters the head's hash
    return runs
