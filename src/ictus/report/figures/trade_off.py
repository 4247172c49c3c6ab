"""Seizures caught against false alarms, as the threshold moves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, SymmetricalLogLocator

from ictus.evaluation.alarms import postprocess_alarms
from ictus.evaluation.caveats import event_caveats
from ictus.evaluation.event_rules import trade_off
from ictus.evaluation.fold_predictions import FoldPredictions
from ictus.evaluation.tuning import EVENT_THRESHOLDS
from ictus.evaluation.vote import Rule
from ictus.evaluation.window_scores import WindowScores
from ictus.report.figures.style import BLUE, GREY, VERMILION, new_figure
from ictus.report.phrases import counted, time_text
from ictus.report.trial_data import TrialData
from ictus.trial.evaluation import subset_scores

_THRESHOLDS = (0.0, *EVENT_THRESHOLDS)
_DOUBTS = {
    "little-background": "too little seizure-free time to count false alarms",
    "constant-as-good": "a constant answer scores as well",
}


@dataclass
class Curve:
    """Sums over folds. Each array runs over the thresholds, and ends with the folds' own rules."""

    caught: np.ndarray
    false_alarms: np.ndarray
    charged: np.ndarray
    flagged: np.ndarray
    calm: int
    """Windows without a seizure, of which `flagged` are under alarm."""
    seizures: int
    days: float

    def __add__(self, other: "Curve") -> "Curve":
        return Curve(*(mine + getattr(other, name) for name, mine in vars(self).items()))


def curve_of(scored: WindowScores, outcome: FoldPredictions, rule: Rule) -> Curve:
    assert scored.timing
    thresholds, calm = (*_THRESHOLDS, rule.threshold), scored.truth != scored.positive
    tallies, timeline = trade_off(scored, rule, thresholds)
    shape = (scored.run_starts, scored.timing.pace, rule.merge_gap_s, rule.min_duration_s)
    flags = (
        postprocess_alarms(outcome.verdict.vote >= np.float32(least), *shape)
        for least in thresholds
    )
    return Curve(
        np.array([tally.caught for tally in tallies]),
        np.array([tally.false_alarms for tally in tallies]),
        np.array([tally.charged for tally in tallies]),
        np.array([np.count_nonzero(own & calm) for own in flags]),
        int(calm.sum()),
        timeline.seizures,
        timeline.days,
    )


def caught_against_false_alarms(evidence: TrialData) -> Figure | None:
    if not evidence.has_events:
        return None
    first, *others = (
        curve_of(subset_scores(chain, evidence.side)[1], outcome, evidence.rule_of(outcome.fold))
        for chain, outcome in zip(evidence.chains, evidence.outcomes, strict=True)
    )
    curve = sum(others, first)
    if not curve.seizures:
        return None
    trial = evidence.trial
    shown = {k: v for k, v in trial.metrics.items() if k.startswith(f"{evidence.side}/")}
    cautions = [_DOUBTS.get(word, word) for word in event_caveats(shown, trial.constant)]
    return draw_curve(curve, evidence.side_name, cautions)


def draw_curve(curve: Curve, side_name: str, cautions: Sequence[str]) -> Figure:
    seizures = counted(curve.seizures, f"{side_name} seizure")
    title = f"Seizures caught as the threshold moves: {seizures} in {time_text(24 * curve.days)}"
    title += f"\nCaution: {'; '.join(cautions)}" * bool(cautions)
    figure, (alarms, time) = new_figure(title, 1, 2, (10, 4.6), sharey=True)
    caught, charged = 100 * curve.caught / curve.seizures, curve.charged / curve.days
    flagged = 100 * curve.flagged / max(curve.calm, 1)
    panels = (
        (alarms, curve.false_alarms / curve.days, 1, max(100, charged.max())),
        (time, flagged, 0.1, 100),
    )
    for ax, cost, linear, most in panels:
        ax.plot(cost[:-1], caught[:-1], ".-", color=BLUE, label="other thresholds")
        ax.plot(cost[0], caught[0], "s", color="black", label="always in alarm")
        ax.plot(cost[-1], caught[-1], "o", color=VERMILION, markersize=9, label="the chosen rule")
        ax.set_xscale("symlog", linthresh=linear, linscale=0.5)
        ax.xaxis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=linear))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
        ax.set(xlim=(-0.15 * linear, 1.5 * most), ylim=(-3, 104))
        ax.grid(color="#EEEEEE")
    label = "if each 30 s of alarm away from a seizure counts as one"
    alarms.plot(charged[:-1], caught[:-1], "--", color=GREY, zorder=1, label=label)
    alarms.set(xlabel="false alarms a day, as SzCORE counts them", ylabel="seizures caught (%)")
    time.set_xlabel("seizure-free windows under alarm (%)")
    alarms.legend(loc="best", fontsize=8)
    return figure
