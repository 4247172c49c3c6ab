"""A trial's seeds: the chains of each, and their scores as one."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from tempfile import SpooledTemporaryFile
from typing import IO

from ictus.evaluation.accumulator import MetricAccumulator
from ictus.evaluation.custom_metrics import build_metrics
from ictus.evaluation.fold_predictions import FoldPredictions
from ictus.evaluation.spread import fill_means
from ictus.evaluation.summary import MetricSummary
from ictus.trial.evaluation import evaluate_fold
from ictus.trial.pairing_keys import pairing_keys
from ictus.trial.pipeline import FoldPipeline
from ictus.trial.record import FoldRecord, Repeat, Trial
from ictus.trial.trainer import PipelineTrainer

_SHELF_BYTES = 8 << 20  # in memory; more goes to a nameless file in the launch folder


@dataclass(frozen=True, eq=False)
class Seed:
    chains: list[FoldPipeline]
    record: Trial | Repeat
    """With one seed, the trial itself."""

    @property
    def folds(self) -> list[tuple[FoldPipeline, FoldRecord]]:
        return list(zip(self.chains, self.record.folds, strict=True))

    def tally(self, shelf: IO[bytes], *, constant: bool) -> MetricAccumulator:
        data, config = self.chains[0].data, self.chains[0].config
        return MetricAccumulator(
            data.windows,
            shelf,
            events=data.scores_events(config),
            baselines=constant,
            custom=build_metrics(config.metrics),
        )


@contextmanager
def open_spill_file(trainer: PipelineTrainer) -> Iterator[IO[bytes]]:
    with SpooledTemporaryFile(_SHELF_BYTES, dir=str(trainer.workspace.folder)) as shelf:
        yield shelf


def seeds_of(trainer: PipelineTrainer, trial: Trial) -> list[Seed]:
    """The first has the trial's own `seed`. A trial that has no records of them gets them here."""
    first = trainer.chains(trial)
    config, data = first[0].config, first[0].data
    trial.folds = trial.folds or _records(first)
    if config.repeats == 1:
        return [Seed(first, trial)]
    others = (config.model_copy(update={"seed": config.seed + n}) for n in range(1, config.repeats))
    chains = [first, *([trainer.chain(own, data, c.fold) for c in first] for own in others)]
    trial.repeats = trial.repeats or [
        Repeat(seed=own[0].config.seed, folds=_records(own)) for own in chains
    ]
    trial.repeats[0].folds = trial.folds
    return [Seed(*pair) for pair in zip(chains, trial.repeats, strict=True)]


def take_means(trial: Trial) -> None:
    if trial.repeats:
        fill_means(trial, trial.repeats)


def score_test(
    trial: Trial, seeds: Sequence[Seed], shelf: IO[bytes], pooled: Sequence[MetricAccumulator] = ()
) -> list[FoldPredictions]:
    """Gives the first seed's outcomes. Each seed's are also added to its tally in `pooled`."""
    outcomes = []
    for index, seed in enumerate(seeds):
        tally = seed.tally(shelf, constant=not index)
        for chain, record in seed.folds:
            outcome = evaluate_fold(chain, record, "test", tally)
            if index < len(pooled):
                pooled[index].add(outcome)
            outcomes += [] if index else [outcome]
        tally.fill(seed.record, "test")
    take_means(trial)
    first = seeds[0].chains[0]
    trial.pairing_keys = pairing_keys(first.data, first.config)
    return outcomes


def fill_pooled(card: MetricSummary, pooled: Sequence[MetricAccumulator]) -> None:
    """The test figures of several trials together, as the mean over their seeds."""
    cards = [MetricSummary() for _ in pooled]
    for tally, own in zip(pooled, cards, strict=True):
        tally.fill(own, "test")
    fill_means(card, cards)


def _records(chains: Sequence[FoldPipeline]) -> list[FoldRecord]:
    return [FoldRecord(name=c.fold.name, patient=c.fold.patient, stages=c.keys) for c in chains]
