"""Say where a launch stands, in words that the terminal and the report share."""

import math
import shlex

from ictus.base.keys import format_value
from ictus.evaluation.caveats import event_caveats
from ictus.evaluation.metrics import EVENT_METRICS
from ictus.launch.clock import duration_text, spent_s, time_left_s
from ictus.launch.folder import Launch
from ictus.launch.heartbeat import live_processes
from ictus.launch.results_csv import caveats
from ictus.trial.record import Trial

PROTOCOLS = {
    "by_recording": "whole recordings are held out",
    "by_patient": "whole patients are held out",
    "random_windows": "windows are held out at random",
    "leave_one_patient_out": "each patient is tested on a model of the others",
    "within_patient": "each patient's time is cut into blocks of 5/7, 1/7 and 1/7",
    "leave_one_record_out": "each recording is tested on a model of its patient's others",
    "time_series": "each recording is tested on a model of its patient's earlier ones",
    "leave_one_corpus_out": "each corpus is tested on a model that saw neither it nor its people",
    "custom": "that splitter chooses the test sets, which passed the leak checks",
    "given": "the test recordings are those that the corpus itself sets aside",
}


def state_of(launch: Launch) -> str:
    """Return `finished`, `failed`, `running` or `interrupted`."""
    if result := launch.result():
        return "finished" if result.winners else "failed"
    return "running" if live_processes(launch.folder) else "interrupted"


def left_text(launch: Launch, workers: int) -> str:
    """Return the time left, as in `about 5 min`, or nothing if it has ended or is not known."""
    left_s = None if launch.result() else time_left_s(launch, workers)
    return "" if left_s is None else f"about {duration_text(left_s)}"


def timeout_text(launch: Launch) -> str:
    """Say how to go on if `search.timeout_s` ended the search. Otherwise return nothing."""
    ended, limit = len(launch.trials()), launch.plan.timeout_s
    if not launch.result() or limit is None or ended == launch.plan.total:
        return ""
    more = math.ceil(2 * max(limit, spent_s(launch.folder)))
    return (
        f"search.timeout_s={limit:g} ended the search after {ended} of {launch.plan.total} trials. "
        f"To go on: ictus resume {shlex.quote(launch.name)} search.timeout_s={more}"
    )


def best_text(launch: Launch) -> str:
    """Return the leading setting's score, as in `best val/f1 0.8676 (simulated)`."""
    metric = launch.plan.metric
    best = next((setting for setting in launch.settings() if metric in setting.metrics), None)
    if best is None:
        return ""
    return f"best {metric} {best.text(metric)}{caveats_text(launch, best.first)}"


def caveats_text(launch: Launch, trial: Trial) -> str:
    """Return the caveats that follow a trial's score, as in ` (simulated, leaky)`."""
    marks = caveats(launch.plan, trial)
    if any(name.removeprefix("val/") in EVENT_METRICS for name in launch.plan.objectives):
        marks += event_caveats(trial.metrics, trial.constant)
    return f" ({', '.join(marks)})" if marks else ""


def protocol_text(launch: Launch, trial: Trial) -> str:
    """Say what the split holds out, and what the scores are means over."""
    split, folds = launch.config(trial).split, trial.profile.get("folds", 1)
    over = "patients" if trial.profile.get("patients") else "folds"
    mean = ""
    if folds > 1 or over == "patients":
        mean = f" Scores are means over {over}, unless they are pooled."
    what = PROTOCOLS.get(split.name, "its folds are held out")
    count = "1 fold" if folds == 1 else f"{folds} folds"
    return f"{split.label}: {what}, in {count}.{mean}"


def reproducing_command(launch: Launch, trial: Trial) -> str:
    """Return the `ictus train` command that trains one of a launch's trials again."""
    words = []
    for key, value in trial.varying.items():
        prefix = "+" if key in launch.plan.added else ""
        words.append(f"{prefix}{key}={format_value(value)}")
    return shlex.join(
        ["ictus", "train", f"name={launch.name}-again", *launch.plan.arguments, *words]
    )
