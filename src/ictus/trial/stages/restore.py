"""Put a trained model back together from its stored stages. No data is needed."""

from collections.abc import Mapping

from ictus.base.errors import IctusError
from ictus.detector.classifier import WindowClassifier
from ictus.detector.detector import Detector, code_in
from ictus.detector.spec import Spec
from ictus.features.scaling import Scaler
from ictus.models.assembly import to_weights
from ictus.models.heads import Head
from ictus.plugins.trust import require_trust, sign
from ictus.training.hardware import CPU, Hardware
from ictus.trial.record import FoldRecord
from ictus.trial.stages.store import StageStore


def stored_classifier(
    stages: StageStore, keys: Mapping[str, str], hardware: Hardware = CPU
) -> tuple[Spec, WindowClassifier]:
    """Load a fold's detector spec and trained classifier, given the keys of its stages."""
    about, arrays = stages.read(keys["head"])
    spec = Spec.model_validate(about["spec"])
    # Checked here, where the class is named: the launch's own signature does not cover this file.
    where = str(stages.folder.parent)
    require_trust(code_in(spec), about["signature"], where, trust=stages.trusted)
    try:
        head = Head.load(arrays["head"]) if arrays else None
    except IctusError as error:
        raise IctusError(f"{stages.path(keys['head'])} cannot be opened: {error}.") from error
    scaler = Scaler(**stages.read(keys["scale"])[1])
    weights = to_weights(stages.read(keys["finetune"])[1])
    return spec, WindowClassifier(spec.design, weights, scaler, head, hardware, spec.batch_size)


def describe_head(spec: Spec) -> dict[str, object]:
    """Return the description that is stored beside a head, for `stored_classifier` to read."""
    return {"spec": spec.plain(), "signature": sign(code_in(spec))}


def stored_detector(stages: StageStore, fold: FoldRecord) -> Detector:
    """Load a fold's detector, which is its classifier under its decision rule."""
    if fold.rule is None:
        raise IctusError(f"Fold {fold.name} did not finish training, so it has no detector.")
    return Detector(*stored_classifier(stages, fold.stages), fold.rule)
