"""Average the models of a trial's folds as one detector."""

from collections.abc import Sequence
from functools import reduce
from operator import or_

from ictus.detector.detector import Detector
from ictus.trial.decision.calibration import pooled_rule
from ictus.trial.stages.pipeline import FoldPipeline


def build_ensemble(pipelines: Sequence[FoldPipeline]) -> Detector:
    """Return the folds' ensemble, under a rule that is chosen on all their validation sets."""
    specs, (first, *others) = zip(*(pipeline.trained() for pipeline in pipelines), strict=True)
    ranges = [spec.signal for spec in specs if spec.signal]
    training_data = {
        "seen": reduce(or_, (spec.seen for spec in specs)),
        "signal": reduce(or_, ranges) if ranges else None,
    }
    spec = specs[0].model_copy(update=training_data)
    return Detector(spec, first, pooled_rule(pipelines), tuple(others))
