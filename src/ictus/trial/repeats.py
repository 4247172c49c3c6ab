"""Build the pipelines of each of a trial's seeds, and average the seeds' metrics."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from tempfile import SpooledTemporaryFile
from typing import IO

from ictus.evaluation.accumulator import MetricAccumulator
from ictus.evaluation.custom_metrics import build_metrics
from ictus.evaluation.fold_predictions import FoldPredictions
from ictus.evaluation.metrics import mean_defined
from ictus.evaluation.spread import fill_means
from ictus.evaluation.summary import MetricSummary
from ictus.trial.decision.calibration import ValidationScores
from ictus.trial.decision.evaluation import evaluate_fold
from ictus.trial.pairing_keys import pairing_keys
from ictus.trial.record import Confirmation, FoldRecord, Repeat, Trial
from ictus.trial.stages.pipeline import FoldPipeline
from ictus.trial.stages.trainer import PipelineTrainer

_SPILL_BYTES = 8 << 20
"""So many scores stay in memory. More go to a nameless file in the launch folder."""
_RECONSTRUCTION_ERROR = "val/reconstruction_error"


@dataclass(frozen=True, eq=False)
class SeedRun:
    """One seed of a trial: a pipeline for each fold, and the record that takes their metrics."""

    pipelines: list[FoldPipeline]
    record: Trial | Repeat
    """With one seed, this is the trial itself."""

    @property
    def folds(self) -> list[tuple[FoldPipeline, FoldRecord]]:
        """Each fold's pipeline and record."""
        return list(zip(self.pipelines, self.record.folds, strict=True))

    def new_accumulator(self, spill: IO[bytes], *, baselines: bool) -> MetricAccumulator:
        """Return an empty accumulator for this seed's predictions."""
        data, config = self.pipelines[0].data, self.pipelines[0].config
        return MetricAccumulator(
            data.windows,
            spill,
            events=data.scores_events(config),
            baselines=baselines,
            custom=build_metrics(config.metrics),
        )


@contextmanager
def open_spill_file(trainer: PipelineTrainer) -> Iterator[IO[bytes]]:
    """Open a scratch file for the scores that accumulators keep."""
    with SpooledTemporaryFile(_SPILL_BYTES, dir=str(trainer.workspace.folder)) as spill:
        yield spill


def seeds_of(trainer: PipelineTrainer, trial: Trial) -> list[SeedRun]:
    """Return the trial's seeds, from its config's `seed` up. Missing records are created."""
    first = trainer.pipelines(trial)
    config = first[0].config
    trial.folds = trial.folds or _fold_records(first)
    if config.repeats == 1:
        return [SeedRun(first, trial)]
    runs = with_seeds(trainer, first, trial, range(config.seed, config.seed + config.repeats))
    trial.repeats[0].folds = trial.folds
    return runs


def with_seeds(
    trainer: PipelineTrainer,
    pipelines: Sequence[FoldPipeline],
    owner: Trial | Confirmation,
    seeds: Iterable[int],
) -> list[SeedRun]:
    """Return the same folds under each of `seeds`, with their records in `owner.repeats`."""
    config, data = pipelines[0].config, pipelines[0].data
    decisions = {repeat.seed: repeat.decision for repeat in owner.repeats}
    by_seed = {}
    for seed in seeds:
        decision = decisions.get(seed) or config.decision
        reseeded = config.model_copy(update={"seed": seed, "decision": decision})
        by_seed[seed] = [trainer.pipeline(reseeded, data, pipeline.fold) for pipeline in pipelines]
    owner.repeats = owner.repeats or [
        Repeat(seed=seed, folds=_fold_records(folds)) for seed, folds in by_seed.items()
    ]
    return [SeedRun(*pair) for pair in zip(by_seed.values(), owner.repeats, strict=True)]


def first_incomplete(runs: Sequence[SeedRun], folds: slice = slice(None)) -> tuple[str, str] | None:
    """Return the state and cause of the first of these folds whose training did not complete."""
    for run in runs:
        for pipeline in run.pipelines[folds]:
            state, cause = pipeline.end_state()
            if state == "complete":
                continue
            if len(run.pipelines) > 1:
                cause += f" (fold {pipeline.fold.name})"
            if state == "failed" and isinstance(run.record, Repeat):
                cause += f" (seed {pipeline.config.seed})"
            return state, cause
    return None


def validate_folds(
    trainer: PipelineTrainer, run: SeedRun, accumulator: MetricAccumulator, first: int, last: int
) -> None:
    """Evaluate the folds from `first` up to `last`. After the last fold, fill the seed's record."""
    trained = [ValidationScores.of(pipeline) for pipeline in run.pipelines[:last]]
    for pipeline, record in run.folds[first:last]:
        evaluate_fold(pipeline, record, "val", accumulator, trained)
        if pipeline.reconstructs:
            about = trainer.workspace.stages.about(pipeline.keys["pretrain1"])
            if about:
                record.metrics[_RECONSTRUCTION_ERROR] = about["curves"]["val_loss"][-1]
    if last < len(run.pipelines):
        return
    accumulator.fill(run.record, "val")
    if run.pipelines[0].reconstructs:
        errors = (fold.metrics[_RECONSTRUCTION_ERROR] for fold in run.record.folds)
        run.record.metrics[_RECONSTRUCTION_ERROR] = mean_defined(errors)


def average_seeds(owner: Trial | Confirmation) -> None:
    """Set the validation and test metrics of `owner` to the means of its seeds, if it has any."""
    if owner.repeats:
        others = {name: value for name, value in owner.metrics.items() if "/" not in name}
        fill_means(owner, owner.repeats)
        owner.metrics |= others


def score_test(
    owner: Trial | Confirmation,
    runs: Sequence[SeedRun],
    spill: IO[bytes],
    pooled: Sequence[MetricAccumulator] = (),
) -> list[FoldPredictions]:
    """Score each seed on the test set, and return the first seed's predictions.

    Each seed's predictions are also added to its accumulator in `pooled`, if it has one.
    """
    first_predictions = []
    for index, run in enumerate(runs):
        accumulator = run.new_accumulator(spill, baselines=index == 0)
        for pipeline, record in run.folds:
            predictions = evaluate_fold(pipeline, record, "test", accumulator)
            if index < len(pooled):
                pooled[index].add(predictions)
            if index == 0:
                first_predictions.append(predictions)
        accumulator.fill(run.record, "test")
    average_seeds(owner)
    if isinstance(owner, Trial):
        first = runs[0].pipelines[0]
        owner.pairing_keys = pairing_keys(first.data, first.config)
    return first_predictions


def fill_pooled(summary: MetricSummary, pooled: Sequence[MetricAccumulator]) -> None:
    """Fill in the test metrics of several trials together, as the mean over their seeds."""
    by_seed = [MetricSummary() for _ in pooled]
    for accumulator, seed_summary in zip(pooled, by_seed, strict=True):
        accumulator.fill(seed_summary, "test")
    fill_means(summary, by_seed)


def _fold_records(pipelines: Sequence[FoldPipeline]) -> list[FoldRecord]:
    return [FoldRecord(name=p.fold.name, patient=p.fold.patient, stages=p.keys) for p in pipelines]
