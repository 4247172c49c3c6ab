"""Run a round of trials: train their folds together, prune, then score each."""

import itertools
import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from ictus.base.errors import IctusError, describe_failure
from ictus.detector.exposure import Exposure, exposure
from ictus.evaluation.metrics import average, lower_is_better, mean_defined
from ictus.evaluation.outcome import Outcome, judge
from ictus.evaluation.scorecard import fill_scorecard
from ictus.training.job import Curves
from ictus.trial.assessment import assess_fold
from ictus.trial.chain import Chain
from ictus.trial.preflight import check_trial
from ictus.trial.record import FoldRecord, Trial, TrialState
from ictus.trial.trainer import ChainTrainer

Pruner = Callable[[dict[int, float]], bool]
"""Told a trial's values so far by step, in the objective's direction; says whether to stop it."""

_FIRST_TENTH = 3  # of a trial's epochs: before this, curves say more of the rate than of the model
LEAKY_SPLIT = "split=random_windows puts windows of one recording in both training and test"


@dataclass
class _Run:
    trial: Trial
    chains: list[Chain] = field(default_factory=list)
    outcomes: list[Outcome] = field(default_factory=list)

    def end(self, state: TrialState, cause: str = "") -> None:
        self.trial.state, self.trial.cause, self.trial.ended_s = state, cause, time.time()


class Round:
    """Changes its trials in place; storing them is the caller's job."""

    def __init__(
        self, trainer: ChainTrainer, trials: Sequence[Trial], pruner: Pruner | None
    ) -> None:
        self._trainer, self._pruner = trainer, pruner
        self._plan = trainer.workspace.plan
        self._sign = -1 if lower_is_better(self._plan.metric) else 1
        self._runs = [_Run(trial) for trial in trials]
        trainer.data_of(Trial(number=0, point=trials[0].point))  # changed data stops the launch
        for run in self._runs:
            with self._failing_alone(run, IctusError):
                self._set_up(run)

    @property
    def trains(self) -> bool:
        """False if every model is stored already, and only the decisions are left."""
        stages = self._trainer.workspace.stages
        return any(stages.about(c.keys["head"]) is None for run in self._runs for c in run.chains)

    def run(self) -> None:
        most = max(len(run.chains) for run in self._runs)
        # With several folds, the curve that is pruned on is the objective over the folds so far.
        thirds = (1, 2, 3) if self._pruner else (3,)
        for first, last in itertools.pairwise(
            sorted({0, *(math.ceil(most * k / 3) for k in thirds)})
        ):
            live = [run for run in self._runs if run.trial.state == "running"]
            self._trainer.train([chain for run in live for chain in run.chains[first:last]])
            for run in live:
                with self._failing_alone(run):
                    self._advance(run, first, last)

    def _set_up(self, run: _Run) -> None:
        trial, trainer = run.trial, self._trainer
        config, data = trainer.workspace.config(trial), trainer.data_of(trial)
        check_trial(config, data)
        run.chains = trainer.chains(trial)
        trial.folds = [
            FoldRecord(name=c.fold.name, patient=c.fold.patient, stages=c.keys) for c in run.chains
        ]
        trial.split_key = data.split_key
        trial.profile = {
            "patients": len(data.windows.patients),
            "recordings": len(data.corpus.recordings),
            "channels": len(data.corpus.channels),
            "windows": len(data.windows.labels),
            "folds": len(data.split.folds),
        }
        _note_leaks(trial, run.chains)
        if (pruner := self._pruner) and len(run.chains) == 1:

            def should_prune(curves: Curves) -> bool:
                epochs, done = config.finetune.epochs, len(curves["val_loss"])
                is_new_tenth = 10 * done // epochs > 10 * (done - 1) // epochs
                values = self._tenths(run.chains[0], curves, 10 * done // epochs)
                return is_new_tenth and bool(values) and pruner(values)

            run.chains[0].should_prune = should_prune

    def _tenths(self, chain: Chain, curves: Curves, last: int) -> dict[int, float]:
        """The best validation figure up to each tenth of the epochs."""
        monitor, epochs = chain.config.finetune.monitor, chain.config.finetune.epochs
        values = [-v if monitor == "loss" else v for v in curves.get(f"val_{monitor}", [])]
        return {
            tenth: self._sign * max(values[: math.ceil(tenth * epochs / 10)])
            for tenth in (range(_FIRST_TENTH, last + 1) if values else ())
        }

    def _advance(self, run: _Run, first: int, last: int) -> None:
        trial, stages = run.trial, self._trainer.workspace.stages
        for chain, record in zip(run.chains[first:last], trial.folds[first:last], strict=True):
            state, cause = chain.ending()
            if len(run.chains) == 1 and (about := stages.about(chain.keys["finetune"])):
                done = len(about["curves"].get("val_loss", []))
                last_tenth = 10 * done // chain.config.finetune.epochs if state == "pruned" else 9
                trial.curve = (
                    self._tenths(chain, about["curves"], last_tenth) if self._pruner else {}
                )
            if state != "complete":
                where = f" (fold {chain.fold.name})" if len(run.chains) > 1 else ""
                return run.end("pruned" if state == "pruned" else "failed", cause + where)
            run.outcomes.append(assess_fold(chain, record, "val"))
            if about := stages.about(chain.keys["pretrain1"]) if chain.layers else None:
                record.metrics["val/reconstruction_error"] = about["curves"]["val_loss"][-1]
        chain, metric = run.chains[0], self._plan.metric
        windows, events = chain.data.windows, chain.data.scores_events(chain.config)
        if last < len(run.chains):
            value = average(judge(windows, run.outcomes, events=events).values()).get(metric[4:])
            if self._pruner and value is not None and math.isfinite(value):
                trial.curve[last] = value
                if self._pruner({last: value}):
                    run.end("pruned", f"it trailed earlier trials after {last} folds")
            return None
        fill_scorecard(trial, windows, run.outcomes, "val", events=events)
        if chain.layers:
            name = "val/reconstruction_error"
            trial.metrics[name] = mean_defined(fold.metrics[name] for fold in trial.folds)
        if self._plan.kind != "search":
            score_test(trial, run.chains)
        elif metric not in trial.metrics:
            return run.end("failed", f"{metric} is undefined on its validation windows")
        return run.end("complete")

    @contextmanager
    def _failing_alone(self, run: _Run, *also: type[Exception]) -> Iterator[None]:
        """Record an error as the trial's failure, unless it is one that would stop every trial."""
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError | IctusError) and not isinstance(error, also):
                raise
            run.end("failed", describe_failure(error))


def score_test(trial: Trial, chains: Sequence[Chain]) -> list[Outcome]:
    outcomes = [assess_fold(c, fold, "test") for c, fold in zip(chains, trial.folds, strict=True)]
    data, config = chains[0].data, chains[0].config
    fill_scorecard(trial, data.windows, outcomes, "test", events=data.scores_events(config))
    return outcomes


def _note_leaks(trial: Trial, chains: Sequence[Chain]) -> None:
    reasons = [LEAKY_SPLIT] if chains[0].config.split.leaky else []
    found = Exposure()
    for chain in chains:
        if chain.source:
            found |= exposure(chain.source.spec.seen, chain.data.windows, chain.fold.test.rows)
    if found.met:
        reasons.append(f"the model of init.from has seen {found.names}, tested here")
    trial.leak, trial.question = "; ".join(reasons), found.question
