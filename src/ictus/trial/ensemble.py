"""The folds' models, averaged as one detector."""

from collections.abc import Sequence
from functools import reduce
from operator import or_

from ictus.detector.detector import Detector
from ictus.evaluation.tuning import choose_rule
from ictus.evaluation.window_scores import WindowScores
from ictus.trial.evaluation import subset_scores
from ictus.trial.pipeline import FoldPipeline


def averaged(chains: Sequence[FoldPipeline]) -> Detector:
    """Its rule is chosen on all the folds' validation sides, each scored by its own model."""
    rule = choose_rule(
        WindowScores.join([subset_scores(chain, "val")[1] for chain in chains]),
        chains[0].config.decision,
    )
    specs, (first, *others) = zip(*(chain.trained() for chain in chains), strict=True)
    ranges = [spec.signal for spec in specs if spec.signal]
    met = {
        "seen": reduce(or_, (spec.seen for spec in specs)),
        "signal": reduce(or_, ranges) if ranges else None,
    }
    return Detector(specs[0].model_copy(update=met), first, rule, tuple(others))
