"""Bring one MLflow run in line with its view, sending only what is missing."""

import json
import re
import tempfile
import time
from dataclasses import dataclass, field, replace
from pathlib import Path

from mlflow import MlflowClient
from mlflow.entities import Dataset, DatasetInput, InputTag, Metric, Param, RunTag, ViewType

from ictus.base.hashing import digest
from ictus.tracking.model import log_model
from ictus.tracking.views.types import DatasetView, RunView

KEY_TAG = "ictus.key"
_NAME_TAG = "ictus.wrote.name"
DELETED = "DELETED"


@dataclass
class Sent:
    """What MLflow is known to hold of one run."""

    run_id: str
    status: str = "RUNNING"
    params: bool = False
    tags: str = ""
    metrics: dict[str, float] = field(default_factory=dict)
    steps: dict[str, int] = field(default_factory=dict)
    done: list[str] = field(default_factory=list)
    """The labels of the dataset, artifacts and models."""
    name: str = ""


def metric_key(name: str) -> str:
    """MLflow takes only letters, digits and `_-. /` in a key, and none that reads as a path."""
    parts = (re.sub(r"[^\w\-. ]|^\.|\.$", "_", part) or "_" for part in name.split("/"))
    return "/".join(parts)[:250]


def find(client: MlflowClient, experiment: str, view: RunView, known: Sent | None) -> Sent | None:
    """Ask MLflow itself, after a crash or an error left it unclear what arrived."""
    query = f"tags.`{KEY_TAG}` = '{digest(view.key)}'"
    runs = client.search_runs([experiment], query, ViewType.ALL, max_results=1)
    if not runs:
        return known and replace(known, status=DELETED)  # and then purged, by `mlflow gc`
    run = runs[0]
    if run.info.lifecycle_stage == "deleted":
        return Sent(run.info.run_id, DELETED)
    sent = Sent(run.info.run_id, run.info.status, metrics=dict(run.data.metrics))
    for name in map(metric_key, view.curves):
        if name in sent.metrics:
            sent.steps[name] = max(m.step for m in client.get_metric_history(sent.run_id, name))
    return sent


def create(client: MlflowClient, experiment: str, view: RunView, parent: str | None) -> Sent:
    tags = {KEY_TAG: digest(view.key)} | ({"mlflow.parentRunId": parent} if parent else {})
    tags[_NAME_TAG] = digest(view.name)
    run = client.create_run(experiment, int(view.started_s * 1000), tags | view.tags, view.name)
    return Sent(run.info.run_id, tags=digest(view.tags), name=view.name)


def update(client: MlflowClient, view: RunView, sent: Sent) -> None:
    _log_values(client, view, sent)
    if view.dataset and "dataset" not in sent.done:
        client.log_inputs(sent.run_id, [_dataset_input(view.dataset)])
        sent.done.append("dataset")
    if view.name != sent.name:
        _rename(client, view, sent)
    if view.status != sent.status:
        if view.status == "RUNNING":
            client.update_run(sent.run_id, status="RUNNING")
        else:
            end_ms = int((view.ended_s or time.time()) * 1000)
            client.set_terminated(sent.run_id, view.status, end_ms)
        sent.status = view.status


def missing_files(view: RunView, sent: Sent) -> set[str]:
    return {*view.artifacts, *(f"model {name}" for name in view.models)}.difference(sent.done)


def send_files(client: MlflowClient, experiment: str, view: RunView, sent: Sent) -> None:
    """Best before the values: MLflow reads the whole run to find the artifacts' place."""
    if labels := [label for label in view.artifacts if label not in sent.done]:
        with tempfile.TemporaryDirectory(prefix="ictus-") as folder:
            for label in labels:
                view.artifacts[label](Path(folder))
            client.log_artifacts(sent.run_id, folder)
        sent.done += labels
    for name, write in view.models.items():
        if f"model {name}" not in sent.done:
            log_model(client, experiment, sent.run_id, name, write)
            sent.done.append(f"model {name}")


def _rename(client: MlflowClient, view: RunView, sent: Sent) -> None:
    """Unless the user has given it a name. Runs from before the mark keep theirs, too."""
    run = client.get_run(sent.run_id)
    if run.info.run_name != view.name and run.data.tags.get(_NAME_TAG) == digest(run.info.run_name):
        tags = [RunTag("mlflow.runName", view.name), RunTag(_NAME_TAG, digest(view.name))]
        client.log_batch(sent.run_id, tags=tags, synchronous=True)
    sent.name = view.name


def _log_values(client: MlflowClient, view: RunView, sent: Sent) -> None:
    now_ms = int(time.time() * 1000)
    finals = {metric_key(name): value for name, value in view.metrics.items()}
    curves = {metric_key(name): values for name, values in view.curves.items()}
    metrics = [
        Metric(name, value, now_ms, 0)
        for name, value in finals.items()
        if sent.metrics.get(name) != value
    ]
    for name, values in curves.items():
        first = sent.steps.get(name, 0)
        metrics += [
            Metric(name, v, now_ms, step) for step, v in enumerate(values[first:], first + 1)
        ]
    params = [] if sent.params else [Param(metric_key(k), v[:6000]) for k, v in view.params.items()]
    tags = [] if sent.tags == digest(view.tags) else [RunTag(*tag) for tag in view.tags.items()]
    if metrics or params or tags:
        client.log_batch(sent.run_id, metrics, params, tags, synchronous=True)
    sent.metrics, sent.params, sent.tags = finals, True, digest(view.tags)
    sent.steps |= {name: max(len(v), sent.steps.get(name, 0)) for name, v in curves.items()}


def _dataset_input(view: DatasetView) -> DatasetInput:
    source = json.dumps({"uri": view.source})
    dataset = Dataset(
        view.name, view.fingerprint, "local", source, profile=json.dumps(view.profile)
    )
    return DatasetInput(dataset, [InputTag("mlflow.data.context", "training")])
