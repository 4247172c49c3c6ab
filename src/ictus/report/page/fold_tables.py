"""Tabulate who is in each subset of each fold, and the epoch and rule that each fold used."""

from collections.abc import Sequence

import numpy as np

from ictus.report.table import Table
from ictus.report.trial_data import TrialData
from ictus.trial.record import Trial
from ictus.trial.stages.store import StageStore

_SUBSETS = {"train": "training", "val": "validation", "test": "test"}


def subsets_table(trials: Sequence[TrialData]) -> Table:
    """Return the size of each fold's training, validation and test set, and their patients."""
    if not trials:
        return Table([], [])
    rows = []
    for pipeline in (pipeline for data in trials for pipeline in data.pipelines):
        windows = pipeline.data.windows
        for subset, name in _SUBSETS.items():
            members = getattr(pipeline.fold, subset).rows
            indices = np.unique(windows.recording[members])
            positive = np.count_nonzero(windows.labels[members] == windows.corpus.positive)
            row = [pipeline.fold.name, name, *map(str, (len(indices), len(members), positive))]
            if windows.patients:
                patients = [windows.patients[i] for i in np.unique(windows.patient[members])]
                row += [str(len(patients)), ", ".join(patients)]
            rows.append(row)
    seizure = windows.classes[windows.corpus.positive]
    header = ["fold", "subset", "recordings", "windows", f"{seizure} windows"]
    return Table([*header, "patients", "names"] if windows.patients else header, rows)


def rules_table(stages: StageStore, trials: Sequence[Trial]) -> Table:
    """Return the epoch that each fold kept, and its decision rule."""
    rows, fields = [], []
    for trial in trials:
        for fold in trial.folds:
            if fold.rule is None:
                continue
            about = stages.about(fold.stages["finetune"]) or {}
            epochs = len(about.get("curves", {}).get("val_loss", ()))
            kept = f"{about['best_epoch']} of {epochs}" if epochs else ""
            fields = [name for name, _ in fold.rule]
            rows.append([fold.name, str(trial.number), kept, *(f"{v:g}" for _, v in fold.rule)])
    return Table(["fold", "trial", "epoch kept", *fields], rows)
