"""Describe the data, the split, the model selection, the metrics and the software.

These paragraphs need neither the data nor a stored model.
"""

from collections.abc import Iterator

from ictus.base.hashing import digest
from ictus.base.keys import format_value
from ictus.config.plan import Plan
from ictus.config.schema import Config
from ictus.launch.environment import read_environment
from ictus.launch.folder import Launch
from ictus.launch.settings import REPEAT_KEYS
from ictus.launch.status import protocol_text
from ictus.launch.ties import tied_with_winner
from ictus.report.metric_terms import SZCORE_RULES, is_event_metric, metric_label
from ictus.report.phrases import counted, joined, name_with_keys
from ictus.search.description import describe_search
from ictus.trial.record import Trial


def describe_data(launch: Launch, trial: Trial) -> str:
    """Say which corpus was used, and how large it is."""
    dataset, profile = launch.config(trial).dataset, trial.profile
    nouns = [noun for noun in ("patient", "recording", "window") if profile[f"{noun}s"]]
    sizes = joined(counted(profile[f"{noun}s"], noun) for noun in nouns)
    name = "The data was simulated" if dataset.name == "simulated" else f"dataset={dataset.name}"
    if trial.corpora:
        name += f" of {', '.join(sorted(trial.corpora))}"
    text = f"{name}: {sizes} (fingerprint {launch.plan.points[trial.point].fingerprint})."
    return f"{text} It was read by {dataset.target}." if dataset.target else text


def describe_protocol(launch: Launch, trial: Trial) -> str:
    """Say how the data was split, and whether the test set was kept apart."""
    return " ".join(_protocol(launch, launch.config(trial), trial))


def describe_selection(launch: Launch, trial: Trial) -> str:
    """Say what was searched, over which ranges, and how the winner was chosen."""
    return " ".join(_selection(launch, trial))


def describe_metrics(config: Config, trial: Trial) -> str:
    """Say how the metrics were computed and combined."""
    scored = "recordings" if config.decision.per_recording else "windows"
    if trial.profile["patients"]:
        text = (
            f"Each metric was computed on each patient's {scored}, over all folds, and averaged "
            "over the patients for whom it is defined."
        )
    elif trial.profile["folds"] > 1:
        text = f"Each metric was computed on each fold's {scored}, and averaged over the folds."
    else:
        text = f"Each metric was computed on all {scored} of the subset together."
    if any(map(is_event_metric, trial.metrics)):
        text += f" Pooled event metrics were computed once, from the summed counts. {SZCORE_RULES}"
    for name, metric in config.metrics.items():
        if metric:
            text += f" The metric {name} is {name_with_keys(metric)}."
    return text


def describe_software(launch: Launch) -> str:
    """Name the software, and the user's own code if there is any."""
    plan = launch.plan
    text = f"The software was ictus {plan.version}."
    if environment := read_environment(launch.folder):
        text += f" {environment.describe()}"
    if plan.own_code:
        text += f" The custom code (fingerprint {digest(plan.own_code)}) is kept in code/."
    return text


def _protocol(launch: Launch, config: Config, trial: Trial) -> Iterator[str]:
    split, patients_known = config.split, bool(trial.profile["patients"])
    yield protocol_text(launch, trial)
    if "split.seed" in trial.params:
        yield "The split was drawn with several seeds."
    else:
        yield f"The split's seed was {split.seed}."
    if split.per_patient:
        yield "Each patient had models of their own."
    if split.labelled < 1:
        whole = "patients" if split.groups_by_patient(patients_known) else "recordings"
        yield (
            f"About {100 * split.labelled:g}% of the training and validation {whole} kept their "
            "labels."
        )
    if trial.leak:
        yield f"This protocol leaks, so its test scores are too high: {trial.leak}."
    elif trial.question:
        yield f"A leak cannot be ruled out. {trial.question}"
    elif not launch.plan.imported:
        yield "Each fold's model was trained and validated without that fold's test windows."
    if launch.plan.imported:
        return
    if not patients_known:
        yield "The data does not identify patients, so one person may be in training and test."
    elif not split.keeps_patients_apart(patients_known):
        yield "A test patient may also be in training, so the scores do not hold for new patients."


def _selection(launch: Launch, trial: Trial) -> Iterator[str]:
    plan = launch.plan
    if plan.kind == "single" or (plan.kind == "grid" and plan.total == 1):
        yield "None: this launch ran one configuration."
        return
    if plan.kind == "grid":
        yield from _grid(plan)
        if set(trial.params) <= set(REPEAT_KEYS):
            return
    else:
        yield from _search(launch)
    if plan.searches != [None]:
        yield "Each fold had its own search, on that fold's validation set (a nested search)."
    else:
        chosen = {k: v for k, v in trial.varying.items() if k not in REPEAT_KEYS}
        values = ", ".join(f"{key}={format_value(value)}" for key, value in chosen.items())
        role = "The winner" if launch.result() else "The best so far"
        yield f"{role}, by {metric_label(plan.metric)}, has {values or 'the base configuration'}."
        if tied := tied_with_winner(launch):
            others = counted(len(tied), "other setting")
            yield f"It is tied with {others}, whose scores are identical."
        if trial.profile["folds"] > 1:
            yield (
                "One setting was chosen for all folds. Data that one fold tests may validate "
                "another, so the test scores can be slightly optimistic."
            )
    if plan.kind == "grid":
        yield "Every row was scored on the test set, but test scores did not choose the winner."
    elif launch.result():
        yield "Test scores played no part in the search."


def _grid(plan: Plan) -> Iterator[str]:
    axes = []
    for key in plan.points[0].params:
        values = dict.fromkeys(format_value(point.params.get(key)) for point in plan.points)
        axes.append(f"{key} ({', '.join(values)})")
    yield f"A grid of {counted(plan.total, 'row')} varied {joined(axes)}."


def _search(launch: Launch) -> Iterator[str]:
    trials = launch.trials()
    states = [trial.state for trial in trials]
    ended = [f"{states.count(s)} {s}" for s in ("complete", "pruned", "failed") if s in states]
    yield f"The search ran {counted(len(trials), 'trial')} ({', '.join(ended)})."
    yield from describe_search(launch.plan)
