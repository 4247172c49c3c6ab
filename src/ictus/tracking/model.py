"""A detector as an MLflow model. `mlflow.pyfunc.load_model` opens it with no pickle."""

import tempfile
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mlflow import MlflowClient
from mlflow.entities import LoggedModelOutput

from ictus.base.errors import IctusError
from ictus.tracking.views.types import Writer

if TYPE_CHECKING:
    import pandas as pd


def log_model(client: MlflowClient, experiment: str, run_id: str, name: str, write: Writer) -> None:
    """`write` puts the detector in a folder. A half-logged model is completed, not doubled."""
    from mlflow.models import Model

    query = f"source_run_id = '{run_id}' AND name = '{name}'"
    found = client.search_logged_models([experiment], query)
    model = found[0] if found else client.create_logged_model(experiment, name, run_id)
    with tempfile.TemporaryDirectory(prefix="ictus-") as scratch:
        folder = Path(scratch)
        write(folder)
        description = Model(run_id=run_id, model_id=model.model_id)
        description.add_flavor("python_function", loader_module=__name__)
        description.save(str(folder / "MLmodel"))
        (folder / "requirements.txt").write_text(f"ictus=={version('ictus')}\n")
        client.log_model_artifacts(model.model_id, scratch)
    client.finalize_logged_model(model.model_id, "READY")
    outputs = client.get_run(run_id).outputs if found else None
    if not outputs or all(o.model_id != model.model_id for o in outputs.model_outputs):
        client.log_outputs(run_id, [LoggedModelOutput(model.model_id, 0)])


def download(client: MlflowClient, run_id: str, artifact: str, folder: Path) -> Path:
    try:
        return Path(client.download_artifacts(run_id, artifact, str(folder)))
    except Exception as error:
        raise IctusError(
            f"MLflow has no run {run_id} with the artifact {artifact}. Give the id of a complete "
            "run; of a cross-validated one, the id of one fold's."
        ) from error


class _Served:
    def __init__(self, folder: Path) -> None:
        from ictus.detector.detector import Detector

        self._detector = Detector.load(folder)

    def predict(self, model_input: Any, params: dict[str, Any] | None = None) -> "pd.DataFrame":
        """The events in a file, or in an array of channels × samples."""
        import pandas as pd

        events = self._detector.predict(model_input).events
        return pd.DataFrame(
            [(e.onset_s, e.duration_s) for e in events], columns=["onset", "duration"]
        )


def _load_pyfunc(path: str) -> _Served:
    """The hook by which MLflow loads a model whose `loader_module` is this one."""
    return _Served(Path(path))
