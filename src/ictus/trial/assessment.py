"""From a trial's scores to its decisions and metrics, on validation or on test windows."""

import math

from ictus.evaluation.metrics import average
from ictus.evaluation.outcome import Outcome, apply_rule, judge, prepare
from ictus.evaluation.scorecard import SideName, defined
from ictus.evaluation.scored import Scored
from ictus.evaluation.tuning import choose_rule, vote_table
from ictus.evaluation.vote import Rule
from ictus.features.windows import Rows
from ictus.trial.chain import Chain
from ictus.trial.record import FoldRecord


def scored_side(chain: Chain, side: SideName) -> tuple[Rows, Scored]:
    windows = getattr(chain.fold, side)
    pool = chain.config.decision.per_recording
    return prepare(chain.data.windows, windows.rows, chain.scores(windows), pool=pool)


def assess_fold(chain: Chain, record: FoldRecord, side: SideName) -> Outcome:
    """Fill in one side of `record`. The rule is chosen on validation and only applied to test."""
    rows, scored = scored_side(chain, side)
    if side == "val":
        record.rule = choose_rule(scored, chain.config.decision)
    assert record.rule is not None
    outcome = apply_rule(chain.fold.name, rows, scored, record.rule)
    events = chain.data.scores_events(chain.config)
    record.metrics |= defined(
        side, average(judge(chain.data.windows, [outcome], events=events).values())
    )
    if (curve := _f1_by_tau(scored, record.rule)) and all(map(math.isfinite, curve)):
        record.f1_by_tau[side] = curve
    return outcome


def _f1_by_tau(scored: Scored, rule: Rule) -> list[float]:
    taus = list(range(1, scored.scores.shape[1] + 1))
    if len(taus) == 1:
        return []
    return vote_table(scored, rule.smoothing, taus, (rule.threshold,), "f1")[:, 0].tolist()
