"""From a trial's scores to its decisions and metrics, on validation or on test windows."""

import math

from ictus.evaluation.fold_predictions import FoldPredictions, apply_rule, compute_metrics, prepare
from ictus.evaluation.metrics import average
from ictus.evaluation.summary import SideName, defined
from ictus.evaluation.tuning import choose_rule, vote_table
from ictus.evaluation.vote import Rule
from ictus.evaluation.window_scores import WindowScores
from ictus.features.windows import Rows
from ictus.trial.pipeline import FoldPipeline
from ictus.trial.record import FoldRecord


def subset_scores(chain: FoldPipeline, side: SideName) -> tuple[Rows, WindowScores]:
    windows = getattr(chain.fold, side)
    pool = chain.config.decision.per_recording
    return prepare(chain.data.windows, windows.rows, chain.scores(windows), pool=pool)


def evaluate_fold(chain: FoldPipeline, record: FoldRecord, side: SideName) -> FoldPredictions:
    """Fill in one side of `record`. The rule is chosen on validation and only applied to test."""
    rows, scored = subset_scores(chain, side)
    if side == "val":
        record.rule = choose_rule(scored, chain.config.decision)
    assert record.rule is not None
    outcome = apply_rule(chain.fold.name, rows, scored, record.rule)
    events = chain.data.scores_events(chain.config)
    record.metrics |= defined(
        side, average(compute_metrics(chain.data.windows, [outcome], events=events).values())
    )
    if (curve := _f1_by_tau(scored, record.rule)) and all(map(math.isfinite, curve)):
        record.f1_by_tau[side] = curve
    return outcome


def _f1_by_tau(scored: WindowScores, rule: Rule) -> list[float]:
    taus = list(range(1, scored.scores.shape[1] + 1))
    if len(taus) == 1:
        return []
    return vote_table(scored, rule.smoothing, taus, (rule.threshold,), "f1")[:, 0].tolist()
