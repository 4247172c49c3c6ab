"""Create, find and update MLflow runs, sending only what a run does not have yet."""

import json
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any

from mlflow import MlflowClient
from mlflow.entities import Dataset, DatasetInput, InputTag, Metric, Param, Run, RunTag, ViewType

from ictus.base.hashing import digest
from ictus.launch.sync_state import DELETED
from ictus.tracking.views.keys import with_valid_keys
from ictus.tracking.views.types import FOLD_TAG, STATE_TAG, DatasetView, RunView, fold_key

KEY_TAG = "ictus.key"
PARENT_TAG = "mlflow.parentRunId"
_NAME_TAG = "ictus.wrote.name"
_MAX_PARAM_LENGTH = 6000


@dataclass
class RunState:
    """What MLflow is known to hold of one run. The field names are stored in the launch folder."""

    run_id: str
    status: str = "RUNNING"
    param_keys: list[str] = field(default_factory=list)
    """The parameters that were sent. MLflow refuses another value for any of them."""
    tags: str = ""
    """A digest of the tags that were sent."""
    metrics: dict[str, float] = field(default_factory=dict)
    steps: dict[str, int] = field(default_factory=dict)
    """The last step that was sent of each curve. It never goes down, so no point is sent twice."""
    done: list[str] = field(default_factory=list)
    """Holds `dataset` once the Dataset column is filled."""
    name: str = ""
    files: list[str] = field(default_factory=list)
    """The labels of the uploads that the run should have."""

    @classmethod
    def from_stored(cls, entry: dict[str, Any]) -> "RunState":
        """Read a stored state, leaving out the fields that only earlier formats had."""
        return cls(**{f.name: entry[f.name] for f in fields(cls) if f.name in entry})


def all_runs(client: MlflowClient, experiment_id: str, query: str = "") -> Iterator[Run]:
    """Yield the experiment's runs that match `query`, deleted ones too, from every page."""
    token = None
    while True:
        page = client.search_runs([experiment_id], query, ViewType.ALL, page_token=token)
        yield from page
        if not (token := page.token):
            return


def recover(
    client: MlflowClient, experiment_id: str, key: str, known: dict[str, RunState]
) -> dict[str, RunState]:
    """Ask MLflow what it holds of a trial, after a crash or an error left that unclear.

    It reads every child run and every curve, whatever the trial's view holds at the moment. A
    trial that has just been resumed shows less than was sent before the crash.
    """
    # A known run that MLflow no longer finds was deleted, and then purged by `mlflow gc`.
    states = {name: replace(state, status=DELETED) for name, state in known.items()}
    parents = list(all_runs(client, experiment_id, f"tags.`{KEY_TAG}` = '{digest(key)}'"))
    if not parents:
        return states
    states[key] = _state_of(_only_run(client, parents, known.get(key)), known.get(key))
    children = defaultdict(list)
    for run in all_runs(client, experiment_id, f"tags.`{PARENT_TAG}` = '{states[key].run_id}'"):
        child_key = fold_key(key, run.data.tags.get(FOLD_TAG, ""))
        if run.data.tags.get(KEY_TAG) == digest(child_key):
            children[child_key].append(run)
    for child_key, runs in children.items():
        before = known.get(child_key)
        states[child_key] = _state_of(_only_run(client, runs, before), before)
    return states


def create(
    client: MlflowClient, experiment_id: str, view: RunView, parent_id: str | None
) -> RunState:
    """Create a run with its name and tags."""
    tags = {KEY_TAG: digest(view.key), _NAME_TAG: digest(view.name)} | view.tags
    if parent_id:
        tags[PARENT_TAG] = parent_id
    run = client.create_run(experiment_id, int(view.started_s * 1000), tags, view.name)
    return RunState(run.info.run_id, tags=digest(view.tags), name=view.name)


def update(client: MlflowClient, view: RunView, state: RunState, curve_time_ms: int) -> None:
    """Send the values, dataset, name and status in which the run differs from its view."""
    _log_values(client, view, state, curve_time_ms)
    if view.dataset and "dataset" not in state.done:
        client.log_inputs(state.run_id, [_dataset_input(view.dataset)])
        state.done.append("dataset")
    if view.name != state.name:
        _rename(client, view.name, state)
    if view.status != state.status:
        _set_status(client, state, view.status, view.started_s + view.duration_s)


def set_state(client: MlflowClient, state: RunState, status: str, tag: str, ended_s: float) -> None:
    """Change only a run's status and its `state` tag."""
    client.set_tag(state.run_id, STATE_TAG, tag, synchronous=True)
    state.tags = ""
    _set_status(client, state, status, ended_s)


def _only_run(client: MlflowClient, runs: list[Run], known: RunState | None) -> Run:
    """Choose among ictus's runs with one key, and delete the others.

    There are two if a server carried out a request after its sender had given up on it.
    """
    known_id = known.run_id if known else None
    kept = min(runs, key=lambda run: (run.info.run_id != known_id, _is_deleted(run)))
    for run in runs:
        if run is not kept and not _is_deleted(run):
            client.delete_run(run.info.run_id)
    return kept


def _is_deleted(run: Run) -> bool:
    return bool(run.info.lifecycle_stage == "deleted")


def _state_of(run: Run, known: RunState | None) -> RunState:
    state = RunState(run.info.run_id, DELETED if _is_deleted(run) else run.info.status)
    state.param_keys = list(run.data.params)
    if known and known.run_id == state.run_id:
        state.done, state.files = known.done, known.files
    # A run lists the latest point of each metric, which is the one with the highest step.
    for metric in run.data.to_proto().metrics:
        state.steps[metric.key], state.metrics[metric.key] = metric.step, metric.value
    return state


def _set_status(client: MlflowClient, state: RunState, status: str, ended_s: float) -> None:
    if status == "RUNNING":
        client.update_run(state.run_id, status=status)
    else:
        client.set_terminated(state.run_id, status, int(ended_s * 1000))
    state.status = status


def _rename(client: MlflowClient, name: str, state: RunState) -> None:
    """Rename a run, unless the user has named it. A tag tells which names ictus gave it."""
    run = client.get_run(state.run_id)
    current = digest(run.info.run_name)
    if run.info.run_name != name and current in run.data.tags.get(_NAME_TAG, "").split():
        # The tag lists both names, because a kill may come between the two calls.
        client.set_tag(state.run_id, _NAME_TAG, f"{current} {digest(name)}", synchronous=True)
        client.update_run(state.run_id, name=name)
    state.name = name


def _log_values(client: MlflowClient, view: RunView, state: RunState, curve_time_ms: int) -> None:
    now_ms = int(time.time() * 1000)
    scores, curves = with_valid_keys(view.metrics), with_valid_keys(view.curves)
    metrics = [
        Metric(key, value, now_ms, 0)
        for key, value in scores.items()
        if state.metrics.get(key) != value
    ]
    last_steps = {}
    for key, points in curves.items():
        for step, value in points:
            if step > state.steps.get(key, -1):
                metrics.append(Metric(key, value, curve_time_ms, step))
                last_steps[key] = step
    sent_params = set(state.param_keys)
    params = [
        Param(key, value[:_MAX_PARAM_LENGTH])
        for key, value in with_valid_keys(view.params).items()
        if key not in sent_params
    ]
    tags = []
    if state.tags != digest(view.tags):
        tags = [RunTag(key, value) for key, value in view.tags.items()]
    if metrics or params or tags:
        client.log_batch(state.run_id, metrics, params, tags, synchronous=True)
    state.metrics |= scores
    state.steps |= last_steps
    state.param_keys += [param.key for param in params]
    state.tags = digest(view.tags)


def _dataset_input(view: DatasetView) -> DatasetInput:
    source = json.dumps({"uri": view.source})
    dataset = Dataset(
        view.name, view.fingerprint, "local", source, profile=json.dumps(view.profile)
    )
    return DatasetInput(dataset, [InputTag("mlflow.data.context", "training")])
