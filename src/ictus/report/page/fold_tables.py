"""Who is on each side of each fold, and what validation chose there."""

from collections.abc import Sequence

import numpy as np

from ictus.report.table import Table
from ictus.report.trial_data import TrialData
from ictus.trial.record import Trial
from ictus.trial.stages import Stages

_SIDES = {"train": "training", "val": "validation", "test": "test"}


def sides_table(gathered: Sequence[TrialData]) -> Table:
    if not gathered:
        return Table([], [])
    rows = []
    for chain in (chain for evidence in gathered for chain in evidence.chains):
        windows = chain.data.windows
        for side, name in _SIDES.items():
            own = getattr(chain.fold, side).rows
            held = [windows.corpus.recordings[i] for i in np.unique(windows.recording[own])]
            people = sorted({recording.patient for recording in held if recording.patient})
            positive = np.count_nonzero(windows.labels[own] == windows.corpus.positive)
            row = [chain.fold.name, name, *map(str, (len(held), len(own), positive))]
            rows.append(row + [str(len(people)), ", ".join(people)] * bool(windows.patients))
    seizure = windows.classes[windows.corpus.positive]
    header = ["fold", "side", "recordings", "windows", f"{seizure} windows"]
    return Table(header + ["patients", "names"] * bool(windows.patients), rows)


def rules_table(stages: Stages, trials: Sequence[Trial]) -> Table:
    folds = [(trial, fold, fold.rule) for trial in trials for fold in trial.folds if fold.rule]
    rows = []
    for trial, fold, rule in folds:
        about = stages.about(fold.stages["finetune"]) or {}
        trained = len(about.get("curves", {}).get("val_loss", ()))
        kept = f"{about['best_epoch']} of {trained}" if trained else ""
        rows.append([fold.name, str(trial.number), kept, *(f"{value:g}" for _, value in rule)])
    fields = [name for name, _ in folds[0][2]] if folds else []
    return Table(["fold", "trial", "epoch kept", *fields], rows)
