"""Log a detector as an MLflow model, which `mlflow.pyfunc.load_model` opens without a pickle."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mlflow import MlflowClient
from mlflow.entities import LoggedModel, LoggedModelOutput, Metric, Run

from ictus.base.errors import IctusError
from ictus.tracking.views.types import MODEL_NAMES, ModelView, Writer

if TYPE_CHECKING:
    import pandas as pd

_PATH_COLUMN, _EVENT_COLUMNS = "path", ["onset", "duration"]


def log_model(
    client: MlflowClient, experiment_id: str, run_id: str, view: ModelView, write: Writer
) -> None:
    """Log the detector that `write` saves. A model that a kill left half done is completed."""
    query = f"source_run_id = '{run_id}' AND name = '{view.name}'"
    if found := client.search_logged_models([experiment_id], query):
        model = found[0]
    else:
        tags = view.tags | {"mlflow.note.content": view.description}
        model = client.create_logged_model(experiment_id, view.name, run_id, tags)
    with tempfile.TemporaryDirectory(prefix="ictus-") as scratch:
        folder = Path(scratch)
        write(folder)
        _write_mlmodel(folder, run_id, model.model_id)
        (folder / "requirements.txt").write_text("\n".join([*view.requirements, ""]))
        client.log_model_artifacts(model.model_id, scratch)
    run = client.get_run(run_id)
    _link_scores(client, run, model)
    client.finalize_logged_model(model.model_id, "READY")
    outputs = run.outputs.model_outputs if run.outputs else []
    if all(output.model_id != model.model_id for output in outputs):
        client.log_outputs(run_id, [LoggedModelOutput(model.model_id, 0)])


def is_detector(model: LoggedModel) -> bool:
    """Return whether a model that was logged to one of ictus's runs was logged by ictus."""
    return model.name in MODEL_NAMES


def download(client: MlflowClient, run_id: str, artifact: str, folder: Path) -> Path:
    """Download one artifact of a run into `folder`, and return its path."""
    try:
        return Path(client.download_artifacts(run_id, artifact, str(folder)))
    except Exception as error:
        raise IctusError(
            f"MLflow has no run {run_id} with the artifact {artifact}. Give the id of a complete "
            "run. If that run is cross-validated, give the id of one of its folds."
        ) from error


def _write_mlmodel(folder: Path, run_id: str, model_id: str) -> None:
    from mlflow.models import Model, ModelSignature
    from mlflow.types import ColSpec, Schema

    signature = ModelSignature(
        inputs=Schema([ColSpec("string", _PATH_COLUMN)]),
        outputs=Schema([ColSpec("double", name) for name in _EVENT_COLUMNS]),
    )
    model = Model(run_id=run_id, model_id=model_id, signature=signature)
    model.add_flavor("python_function", loader_module=__name__)
    # With this key, MLflow leaves the checking of the input to the model. No schema describes
    # "a path or an array", and MLflow would refuse whichever of them the schema does not name.
    fields = model.to_dict() | {"is_signature_from_type_hint": True}
    Model.from_dict(fields).save(str(folder / "MLmodel"))


def _link_scores(client: MlflowClient, run: Run, model: LoggedModel) -> None:
    """Give the model its run's scores. With the same time stamp, the run gets no second point."""
    linked = {metric.key for metric in model.metrics or ()}
    scores = [
        Metric(metric.key, metric.value, metric.timestamp, 0, model_id=model.model_id)
        for metric in run.data.to_proto().metrics
        if metric.key.startswith(("val/", "test/")) and not metric.step and metric.key not in linked
    ]
    if scores:
        client.log_batch(run.info.run_id, scores, synchronous=True)


class _ServedDetector:
    def __init__(self, folder: Path) -> None:
        from ictus.detector.detector import Detector

        self._detector = Detector.load(folder)

    def predict(self, model_input: Any, params: dict[str, Any] | None = None) -> "pd.DataFrame":
        """Return the events in a file, or in an array of channels × samples.

        For a table with the column `path`, return the events of every file, each with its path.
        """
        import pandas as pd

        if isinstance(model_input, dict) and _PATH_COLUMN in model_input:
            model_input = pd.Series(model_input[_PATH_COLUMN], name=_PATH_COLUMN).to_frame()
        if not (isinstance(model_input, pd.DataFrame) and _PATH_COLUMN in model_input):
            return pd.DataFrame(self._events(model_input), columns=_EVENT_COLUMNS)
        rows = [
            (*event, path) for path in model_input[_PATH_COLUMN] for event in self._events(path)
        ]
        return pd.DataFrame(rows, columns=[*_EVENT_COLUMNS, _PATH_COLUMN])

    def _events(self, source: Any) -> list[tuple[float, float]]:
        return [(e.onset_s, e.duration_s) for e in self._detector.predict(source).events]


def _load_pyfunc(path: str) -> _ServedDetector:
    """Load a logged detector. MLflow calls this for a model whose `loader_module` is this one."""
    return _ServedDetector(Path(path))
