"""Run searches over networks that are each trained only once, for `benchmarks.search`.

Every network is trained to its end by ictus, and its curve and its score at each τ are stored. A
search then looks its trials up. Neither τ nor pruning changes how a network trains, apart from
rounding in a pack that loses a member: pruning only cuts the curve short.
"""

import json
import math
import tempfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import optuna
from optuna.storages import InMemoryStorage

from ictus.base.files import write_json
from ictus.base.quiet import quiet
from ictus.config.planning import make_plan
from ictus.running.launch_dir import resolve_launch_dir
from ictus.search.pruners import StudyPruner
from ictus.search.space import Space, identity
from ictus.search.study import Study
from ictus.training.hardware import CPU
from ictus.trial.data.preparation import DataPreparer
from ictus.trial.record import CURVE_STEPS, Trial
from ictus.trial.round import Round
from ictus.trial.stages.trainer import PipelineTrainer
from ictus.trial.workspace import Workspace

TAU = "decision.tau"


@dataclass(frozen=True)
class Outcome:
    """What one trial of a search scored, if it completed, and how many epochs it trained."""

    score: float | None
    epochs: float


class _CurveRecorder:
    """A pruner that asks for every step of the curve, and never prunes."""

    steps = range(1, CURVE_STEPS)

    def should_prune(self, trial, curve):
        return False


class Task:
    """One corpus, space and seed, with the networks that have been trained on it so far."""

    def __init__(self, overrides, path):
        self._path, self._preparer = path, DataPreparer(Path.cwd())
        self._networks = json.loads(path.read_text()) if path.exists() else {}
        self._overrides = overrides

    @cached_property
    def plan(self):
        """The plan of `ictus sweep` with this task's overrides."""
        plan = make_plan("sweep", ["name=benchmark", *self._overrides], None, Path.cwd())
        return resolve_launch_dir(plan, self._preparer, self._path.with_suffix(".unused"))[0]

    def networks(self, settings, *, curves=True):
        """Return the stored results of these networks, after training those that are new."""
        settings = [{k: v for k, v in setting.items() if k != TAU} for setting in settings]
        new = [setting for setting in settings if identity(setting) not in self._networks]
        if new:
            self._train(new, _CurveRecorder() if curves else None)
        return [self._networks[identity(setting)] for setting in settings]

    def _train(self, settings, pruner):
        free = [TAU] if TAU in self.plan.space else []
        trials = [Trial(number=n, overrides=s, free_keys=free) for n, s in enumerate(settings)]
        with tempfile.TemporaryDirectory() as folder:
            workspace = Workspace(Path(folder), self.plan, trust=True)
            Round(PipelineTrainer(workspace, self._preparer, CPU), trials, pruner).run()
            for setting, trial in zip(settings, trials, strict=True):
                assert trial.state == "complete", trial.cause
                epochs = {
                    stage: len(workspace.stages.read_about(key)["curves"]["train_loss"])
                    for stage, key in trial.folds[0].stages.items()
                    if stage.startswith(("pretrain", "finetune"))
                }
                self._networks[identity(setting)] = {
                    "score": trial.metrics[self.plan.metric],
                    "tau": trial.overrides.get(TAU),
                    "score_by_tau": trial.folds[0].f1_by_tau.get("val") if free else None,
                    "curve": trial.curve,
                    "finetune_epochs": epochs.pop("finetune"),
                    "pretrain_epochs": sum(epochs.values()),
                }
        write_json(self._path, self._networks)


def ictus_search(task, pruner):
    """Run ictus's study and pruner round by round, as a worker does. Return the trials too."""
    plan, trials, outcomes = task.plan, [], []
    with quiet("optuna"):
        study = Study(plan, plan.points[0].typed(), None, InMemoryStorage())
        study_pruner = None if pruner == "none" else StudyPruner(plan, pruner)
        while len(trials) < plan.total:
            first = len(trials)
            for number in range(first, min(first + plan.base["pack"], plan.total)):
                study.propose(trial := Trial(number=number), trials, plan)
                trials.append(trial)
            networks = task.networks([trial.overrides for trial in trials[first:]])
            outcomes += play_round(plan, study_pruner, trials[:first], trials[first:], networks)
            for trial in trials[first:]:
                study.tell(trial.number, trial)
    return outcomes, trials


def play_round(plan, study_pruner, earlier, trials, networks):
    """End each of a round's trials where the pruner would, going by its network's stored curve."""
    if study_pruner:
        study_pruner.compare_with(earlier)
    planned, outcomes = plan.base["finetune"]["epochs"], []
    for trial, network in zip(trials, networks, strict=True):
        trial.state, epochs = "complete", network["finetune_epochs"]
        for step, value in network["curve"].items():
            if not study_pruner or int(step) not in study_pruner.steps:
                continue
            trial.curve[int(step)] = value
            done = math.ceil(int(step) * planned / CURVE_STEPS)
            if done < epochs and study_pruner.should_prune(trial, trial.curve):
                trial.state, epochs = "pruned", done
                break
        if trial.free_keys:
            trial.overrides[TAU] = network["tau"]
        score = network["score"] if trial.state == "complete" else None
        trial.metrics = {} if score is None else {plan.metric: score}
        outcomes.append(Outcome(score, network["pretrain_epochs"] + epochs))
    return outcomes


def optuna_search(task, sampler, random_starts, batch):
    """Run a plain Optuna study over the same space, with τ as one more parameter and no pruner.

    Args:
        task: The task.
        sampler: Optuna's sampler.
        random_starts: Parameters that ictus drew at random. Beginning with the same networks saves
            training, and takes the luck of the first draws out of the comparison.
        batch: So many of the first trials are random, and are trained together.
    """
    plan, space, outcomes = task.plan, Space(task.plan), []
    with quiet("optuna"):
        study = optuna.create_study(direction="maximize", sampler=sampler)
        for params in random_starts:
            study.enqueue_trial(params)
        while len(outcomes) < plan.total:
            asked = [study.ask() for _ in range(1 if outcomes else batch)]
            settings = [space.draw(_suggester(trial))[1] for trial in asked]
            networks = task.networks(settings, curves=False)
            for trial, setting, net in zip(asked, settings, networks, strict=True):
                score = net["score_by_tau"][setting[TAU] - 1] if TAU in setting else net["score"]
                study.tell(trial, score)
                outcomes.append(Outcome(score, net["pretrain_epochs"] + net["finetune_epochs"]))
    return outcomes


def _suggester(trial):
    def suggest(name, distribution):
        is_int = isinstance(distribution, optuna.distributions.IntDistribution)
        method = trial.suggest_int if is_int else trial.suggest_float
        return method(name, distribution.low, distribution.high, log=distribution.log)

    return suggest
