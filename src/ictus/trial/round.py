"""Run a round of trials: train their folds together, prune, then score each."""

import itertools
import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import IO

from ictus.base.errors import DeviceFault, DeviceOutOfMemory, IctusError, describe_failure
from ictus.detector.leakage import Leakage, find_leakage
from ictus.evaluation.accumulator import MetricAccumulator
from ictus.evaluation.metrics import lower_is_better, mean_defined
from ictus.training.job import Curves, Progress
from ictus.trial.checks.preflight import check_trial
from ictus.trial.evaluation import evaluate_fold
from ictus.trial.pipeline import FoldPipeline
from ictus.trial.record import Trial, TrialState
from ictus.trial.repeats import Seed, open_spill_file, score_test, seeds_of, take_means
from ictus.trial.scoring import score_validation
from ictus.trial.trainer import PipelineTrainer

Pruner = Callable[[dict[int, float]], bool]
"""Told a trial's values so far by step, in the objective's direction; says whether to stop it."""

_FIRST_TENTH = 3  # of a trial's epochs: before this, curves say more of the rate than of the model
LEAKY_SPLIT = "split=random_windows puts windows of one recording in both training and test"


@dataclass(eq=False)
class _Run:
    trial: Trial
    seeds: list[Seed] = field(default_factory=list)
    tallies: list[MetricAccumulator] = field(default_factory=list)
    """Of each seed's validation sides so far."""

    @property
    def chains(self) -> list[FoldPipeline]:
        """The first seed's."""
        return self.seeds[0].chains if self.seeds else []

    def end(self, state: TrialState, cause: str = "") -> None:
        self.trial.state, self.trial.cause, self.trial.ended_s = state, cause, time.time()
        self.tallies = []


class Round:
    """Changes its trials in place; storing them is the caller's job."""

    def __init__(
        self, trainer: PipelineTrainer, trials: Sequence[Trial], pruner: Pruner | None
    ) -> None:
        self._trainer, self._pruner = trainer, pruner
        self._plan, self._stages = trainer.workspace.plan, trainer.workspace.stages
        self._sign = -1 if lower_is_better(self._plan.metric) else 1
        self._runs = [_Run(trial) for trial in trials]
        trainer.data_of(Trial(number=0, point=trials[0].point))  # changed data stops the launch
        for run in self._runs:
            with self._failing_alone(run, IctusError):
                self._set_up(run)

    @property
    def trains(self) -> bool:
        """False if every model is stored already, and only the decisions are left."""
        chains = (chain for run in self._runs for seed in run.seeds for chain in seed.chains)
        return any(self._stages.about(chain.keys["head"]) is None for chain in chains)

    def run(self) -> None:
        most = max(len(run.chains) for run in self._runs)
        # With several folds, the curve that is pruned on is the objective over the folds so far.
        thirds = (1, 2, 3) if self._pruner else (3,)
        ends = sorted({0, *(math.ceil(most * k / 3) for k in thirds)})
        with open_spill_file(self._trainer) as shelf:
            for first, last in itertools.pairwise(ends):
                self._train(first, last)
                self._score_together(first, last)
                for run in (run for run in self._runs if run.trial.state == "running"):
                    with self._failing_alone(run):
                        self._advance(run, first, last, shelf)

    def _set_up(self, run: _Run) -> None:
        trial, trainer = run.trial, self._trainer
        config, data = trainer.workspace.config(trial), trainer.data_of(trial)
        check_trial(config, data)
        trial.folds, trial.repeats = [], []
        run.seeds = seeds_of(trainer, trial)
        trial.split_key, trial.device = data.split_key, trainer.hardware.label
        trial.profile = {
            "patients": len(data.windows.patients),
            "recordings": len(data.corpus.recordings),
            "channels": len(data.corpus.channels),
            "windows": len(data.windows.labels),
            "folds": len(data.split.folds),
        }
        _note_leaks(trial, run.chains)
        if (pruner := self._pruner) and len(run.chains) == 1:

            def should_prune(done: int, progress: Progress, _weights: object) -> bool:
                epochs, curves = config.finetune.epochs, progress.curves
                is_new_tenth = 10 * done // epochs > 10 * (done - 1) // epochs
                values = self._tenths(run.chains[0], curves, 10 * done // epochs)
                return is_new_tenth and bool(values) and pruner(values)

            run.chains[0].should_prune = should_prune

    def _tenths(self, chain: FoldPipeline, curves: Curves, last: int) -> dict[int, float]:
        """The best validation figure up to each tenth of the epochs."""
        monitor, epochs = chain.config.finetune.monitor, chain.config.finetune.epochs
        values = [-v if monitor == "loss" else v for v in curves.get(f"val_{monitor}", [])]
        return {
            tenth: self._sign * max(values[: math.ceil(tenth * epochs / 10)])
            for tenth in (range(_FIRST_TENTH, last + 1) if values else ())
        }

    def _train(self, first: int, last: int) -> None:
        """Where a first seed's curve may prune its trial, the other seeds wait for that."""
        live = [run for run in self._runs if run.trial.state == "running"]
        waiting = [run for run in live if run.chains[0].should_prune]
        self._trainer.train(
            [
                chain
                for run in live
                for seed in run.seeds[: 1 if run in waiting else None]
                for chain in seed.chains[first:last]
            ]
        )
        survivors = [r for r in waiting if r.seeds[1:] and r.chains[0].ending()[0] == "complete"]
        if survivors:
            self._trainer.train([c for r in survivors for seed in r.seeds[1:] for c in seed.chains])

    def _score_together(self, first: int, last: int) -> None:
        live = [run for run in self._runs if run.trial.state == "running"]
        trained = [run for run in live if run.chains[0].ending()[0] == "complete"]
        chains = [c for run in trained for seed in run.seeds for c in seed.chains[first:last]]
        try:
            score_validation((c for c in chains if c.ending()[0] == "complete"), self._stages)
        except DeviceOutOfMemory:  # each is then scored alone, and one that is too large fails
            return
        except (DeviceFault, OSError):
            raise
        except Exception:  # each is then scored alone, which tells whose failure it is
            return

    def _advance(self, run: _Run, first: int, last: int, shelf: IO[bytes]) -> None:
        trial, metric = run.trial, self._plan.metric
        self._note_curve(run)
        for seed in run.seeds:
            for chain in seed.chains[first:last]:
                state, cause = chain.ending()
                if state != "complete":
                    cause += f" (fold {chain.fold.name})" * (len(seed.chains) > 1)
                    cause += f" (seed {chain.config.seed})" * (
                        state == "failed" and bool(trial.repeats)
                    )
                    return run.end("pruned" if state == "pruned" else "failed", cause)
        run.tallies = run.tallies or [s.tally(shelf, constant=s is run.seeds[0]) for s in run.seeds]
        for seed, tally in zip(run.seeds, run.tallies, strict=True):
            self._validate(seed, tally, first, last)
        if last < len(run.chains):
            value = mean_defined(t.overall().get(metric[4:], math.nan) for t in run.tallies)
            if self._pruner and math.isfinite(value):
                trial.curve[last] = value
                if self._pruner({last: value}):
                    run.end("pruned", f"it trailed earlier trials after {last} folds")
            return None
        take_means(trial)
        if self._plan.kind != "search":
            score_test(trial, run.seeds, shelf)
        elif metric not in trial.metrics:
            return run.end("failed", f"{metric} is undefined on its validation windows")
        return run.end("complete")

    def _note_curve(self, run: _Run) -> None:
        chain = run.chains[0]
        if chain.should_prune and (about := self._stages.about(chain.keys["finetune"])):
            done, pruned = len(about["curves"].get("val_loss", [])), about["state"] == "pruned"
            last_tenth = 10 * done // chain.config.finetune.epochs if pruned else 9
            run.trial.curve = self._tenths(chain, about["curves"], last_tenth)

    def _validate(self, seed: Seed, tally: MetricAccumulator, first: int, last: int) -> None:
        name = "val/reconstruction_error"
        for chain, record in seed.folds[first:last]:
            evaluate_fold(chain, record, "val", tally)
            if about := self._stages.about(chain.keys["pretrain1"]) if chain.reconstructs else None:
                record.metrics[name] = about["curves"]["val_loss"][-1]
        if last >= len(seed.chains):
            tally.fill(seed.record, "val")
            if seed.chains[0].reconstructs:
                seed.record.metrics[name] = mean_defined(f.metrics[name] for f in seed.record.folds)

    @contextmanager
    def _failing_alone(self, run: _Run, *also: type[Exception]) -> Iterator[None]:
        """Record an error as the trial's failure, unless it is one that would stop every trial."""
        try:
            yield
        except DeviceOutOfMemory as error:
            run.end("failed", describe_failure(error))
        except DeviceFault:
            raise
        except Exception as error:
            if isinstance(error, OSError | IctusError) and not isinstance(error, also):
                raise
            run.end("failed", describe_failure(error))


def _note_leaks(trial: Trial, chains: Sequence[FoldPipeline]) -> None:
    reasons = [LEAKY_SPLIT] if chains[0].config.split.leaky else []
    if copies := chains[0].data.copies:
        reasons.append(f"training and test sets share samples ({copies})")
    found = Leakage()
    for chain in chains:
        if chain.source:
            found |= find_leakage(chain.source.spec.seen, chain.data.windows, chain.fold.test.rows)
    if found.overlap:
        reasons.append(f"the model of init.from has seen {found.names}, tested here")
    trial.leak, trial.question = "; ".join(reasons), found.possible_leak
