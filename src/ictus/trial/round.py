"""Run a round of trials: train their folds together, prune them, and score each."""

import itertools
import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import IO, Any

from ictus.base.errors import DeviceFault, DeviceOutOfMemory, IctusError, describe_failure
from ictus.config.search.settings import PARAMETERS
from ictus.detector.leakage import Leakage, find_leakage
from ictus.evaluation.accumulator import MetricAccumulator
from ictus.evaluation.metrics import mean_defined
from ictus.models.assembly import assemble_classifier
from ictus.trial.checks.preflight import check_trial
from ictus.trial.decision.best_decision import DecisionSearch
from ictus.trial.decision.calibration import ValidationScores
from ictus.trial.pruning_curves import MonitorCurve, ObjectiveCurve, Pruner, PruningCurve
from ictus.trial.record import CURVE_STEPS, Trial, TrialState
from ictus.trial.repeats import (
    SeedRun,
    average_seeds,
    first_incomplete,
    open_spill_file,
    score_test,
    seeds_of,
    validate_folds,
)
from ictus.trial.stages.inference import score_validation
from ictus.trial.stages.pipeline import FoldPipeline
from ictus.trial.stages.trainer import PipelineTrainer

LEAKY_SPLIT = "split=random_windows puts windows of one recording in both training and test"


@dataclass(eq=False)
class _TrialRun:
    """A trial, with what the round keeps of it while it runs."""

    trial: Trial
    seeds: list[SeedRun] = field(default_factory=list)
    accumulators: list[MetricAccumulator] = field(default_factory=list)
    """Each seed's validation predictions so far."""
    curve: PruningCurve | None = None
    """Set if the trial may be pruned while its first seed fine-tunes."""

    @property
    def pipelines(self) -> list[FoldPipeline]:
        """The first seed's pipelines."""
        return self.seeds[0].pipelines if self.seeds else []

    @property
    def first_fold_is_trained(self) -> bool:
        return self.pipelines[0].end_state()[0] == "complete"

    def end(self, state: TrialState, cause: str = "") -> None:
        self.trial.state, self.trial.cause, self.trial.ended_s = state, cause, time.time()
        self.accumulators = []


class Round:
    """Trains and scores some trials together. It changes them in place, and does not store them.

    Args:
        trainer: Trains the stages that are missing.
        trials: The round's trials.
        pruner: Decides which trials stop early, if any may.
        earlier: The trials of earlier rounds of the same study.
    """

    def __init__(
        self,
        trainer: PipelineTrainer,
        trials: Sequence[Trial],
        pruner: Pruner | None,
        earlier: Sequence[Trial] = (),
    ) -> None:
        self._trainer, self._pruner = trainer, pruner
        self._plan, self._stages = trainer.workspace.plan, trainer.workspace.stages
        self._study_trials = [*earlier, *trials]
        self._runs = [_TrialRun(trial) for trial in trials]
        trainer.data_of(Trial(number=0, point=trials[0].point))  # changed data stops the launch
        for run in self._runs:
            with _failing_alone(run, IctusError):
                self._set_up(run)

    @property
    def trains(self) -> bool:
        """False if every model is stored already, and only the decisions are left."""
        pipelines = (p for run in self._runs for seed in run.seeds for p in seed.pipelines)
        return any(self._stages.about(pipeline.keys["head"]) is None for pipeline in pipelines)

    def run(self) -> None:
        """Take every trial to its end. With a pruner, folds are trained a third at a time."""
        folds = max(len(run.pipelines) for run in self._runs)
        thirds = (1, 2, 3) if self._pruner else (3,)
        ends = sorted({0, *(math.ceil(folds * third / 3) for third in thirds)})
        with open_spill_file(self._trainer) as spill:
            for first, last in itertools.pairwise(ends):
                self._train(first, last)
                self._score_together(first, last)
                for run in self._running():
                    with _failing_alone(run):
                        self._advance(run, first, last, spill)

    def _running(self) -> list[_TrialRun]:
        return [run for run in self._runs if run.trial.state == "running"]

    def _set_up(self, run: _TrialRun) -> None:
        trial, trainer, plan = run.trial, self._trainer, self._plan
        config, data = trainer.workspace.config(trial), trainer.data_of(trial)
        check_trial(config, data)
        self._build_seeds(run)
        trial.split_key, trial.device = data.split_key, trainer.hardware.label
        trial.profile = {
            "patients": len(data.windows.patients),
            "recordings": len(data.corpus.recordings),
            "channels": len(data.corpus.channels),
            "windows": len(data.windows.labels),
            "folds": len(data.split.folds),
        }
        _note_leaks(trial, run.pipelines)
        if self._pruner and len(run.pipelines) == 1:
            curve = ObjectiveCurve if plan.flags.prunes_on_objective else MonitorCurve
            run.curve = curve(plan, trial, run.pipelines[0], self._stages, self._pruner)
            run.pipelines[0].should_prune = run.curve.should_prune

    def _build_seeds(self, run: _TrialRun) -> None:
        run.trial.folds, run.trial.repeats = [], []
        run.seeds, run.accumulators = seeds_of(self._trainer, run.trial), []

    def _train(self, first: int, last: int) -> None:
        """Train these folds. Where a first seed may be pruned, the other seeds wait for it."""
        now: list[FoldPipeline] = []
        for run in self._running():
            seeds = run.seeds[:1] if run.curve else run.seeds
            for seed in seeds:
                now += seed.pipelines[first:last]
        self._trainer.train(now)
        later: list[FoldPipeline] = []
        for run in self._running():
            if run.curve and len(run.seeds) > 1 and run.first_fold_is_trained:
                later += [pipeline for seed in run.seeds[1:] for pipeline in seed.pipelines]
        if later:
            self._trainer.train(later)

    def _score_together(self, first: int, last: int) -> None:
        """Score the validation windows once for all trials. After an error, each scores alone."""
        trained = [run for run in self._running() if run.first_fold_is_trained]
        pipelines = [p for run in trained for seed in run.seeds for p in seed.pipelines[first:last]]
        try:
            score_validation((p for p in pipelines if p.end_state()[0] == "complete"), self._stages)
        except DeviceOutOfMemory:
            return
        except (DeviceFault, OSError):
            raise
        except Exception:  # scoring each trial alone will tell whose failure it is
            return

    def _advance(self, run: _TrialRun, first: int, last: int, spill: IO[bytes]) -> None:
        """Evaluate the folds that were just trained, and end the trial if its time has come."""
        if run.curve:
            run.curve.record()
        if ending := first_incomplete(run.seeds, slice(first, last)):
            run.end("pruned" if ending[0] == "pruned" else "failed", ending[1])
            return
        if run.trial.free_keys:
            self._take_best_decision(run, last)
            first = 0  # the earlier folds were evaluated under another decision
        if run.pipelines[0].config.decision.calibration == "pooled":
            first, run.accumulators = 0, []  # the new folds change the earlier folds' rules too
        run.accumulators = run.accumulators or [
            seed.new_accumulator(spill, baselines=seed is run.seeds[0]) for seed in run.seeds
        ]
        for seed, accumulator in zip(run.seeds, run.accumulators, strict=True):
            validate_folds(self._trainer, seed, accumulator, first, last)
        if last < len(run.pipelines):
            self._prune_after_folds(run, last)
        else:
            self._complete(run, spill)

    def _take_best_decision(self, run: _TrialRun, folds: int) -> None:
        """Give the trial the decision that scores best on its first so many folds."""
        trial = run.trial
        scores = [[ValidationScores.of(p) for p in seed.pipelines[:folds]] for seed in run.seeds]
        taken = self._decisions_taken(trial)
        best = DecisionSearch(self._plan, trial, run.pipelines[0].data, scores, taken).run()
        trial.overrides = trial.overrides | best.overrides
        self._build_seeds(run)

    def _decisions_taken(self, trial: Trial) -> list[dict[str, Any]]:
        """Return the decisions of the complete trials that have the same network as `trial`."""

        def network_of(other: Trial) -> dict[str, Any]:
            return {k: v for k, v in other.overrides.items() if k not in trial.free_keys}

        network = network_of(trial)
        return [
            {key: other.overrides.get(key) for key in trial.free_keys}
            for other in self._study_trials
            if other.state == "complete" and network_of(other) == network
        ]

    def _prune_after_folds(self, run: _TrialRun, folds: int) -> None:
        trial, name = run.trial, self._plan.metric.removeprefix("val/")
        value = mean_defined(a.overall().get(name, math.nan) for a in run.accumulators)
        if not self._pruner or not math.isfinite(value):
            return
        if self._plan.flags.prunes_on_objective:
            trial.curve[CURVE_STEPS * folds // len(run.pipelines)] = value
            curve = trial.curve
        else:
            trial.curve[folds] = value
            curve = {folds: value}
        if self._pruner.should_prune(trial, curve):
            run.end("pruned", f"it trailed earlier trials after {folds} folds")

    def _complete(self, run: _TrialRun, spill: IO[bytes]) -> None:
        trial = run.trial
        average_seeds(trial)
        if PARAMETERS in self._plan.objectives:
            trial.metrics[PARAMETERS] = _count_parameters(run.pipelines[0])
        undefined = [name for name in self._plan.objectives if name not in trial.metrics]
        if self._plan.kind != "search":
            score_test(trial, run.seeds, spill)
        elif undefined:
            run.end("failed", f"{undefined[0]} is undefined on its validation windows")
            return
        run.end("complete")


@contextmanager
def _failing_alone(run: _TrialRun, *also: type[Exception]) -> Iterator[None]:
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


def _count_parameters(pipeline: FoldPipeline) -> float:
    """Return the number of a network's weights. Shared ones count once, and buffers not at all."""
    classifier = pipeline.classifier()
    network = assemble_classifier([classifier.design], [classifier.weights])
    return float(sum(tensor.numel() for tensor in network.parameters()))


def _note_leaks(trial: Trial, pipelines: Sequence[FoldPipeline]) -> None:
    reasons = [LEAKY_SPLIT] if pipelines[0].config.split.leaky else []
    if copies := pipelines[0].data.copies:
        reasons.append(f"training and test sets share samples ({copies})")
    found = Leakage()
    for pipeline in pipelines:
        if pipeline.source:
            seen = pipeline.source.spec.seen
            found |= find_leakage(seen, pipeline.data.windows, pipeline.fold.test.rows)
    if found.overlap:
        reasons.append(f"the model of init.from has seen {found.names}, tested here")
    trial.leak, trial.question = "; ".join(reasons), found.possible_leak
