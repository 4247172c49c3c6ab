"""Draw the seizures caught against the false alarms, as the threshold moves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, SymmetricalLogLocator

from ictus.evaluation.caveats import event_caveats
from ictus.evaluation.decision.alarms import postprocess_alarms
from ictus.evaluation.decision.event_rules import trade_off
from ictus.evaluation.decision.tuning import EVENT_THRESHOLDS
from ictus.evaluation.decision.vote import Rule
from ictus.evaluation.decision.window_scores import WindowScores
from ictus.evaluation.fold_predictions import FoldPredictions
from ictus.report.figures.style import BLUE, GREY, VERMILION, new_figure
from ictus.report.phrases import counted, time_text
from ictus.report.trial_data import TrialData
from ictus.trial.decision.evaluation import subset_scores

_THRESHOLDS = (0.0, *EVENT_THRESHOLDS)
_CAUTIONS = {
    "little-background": "too little seizure-free time to count false alarms",
    "constant-as-good": "a trivial baseline scores as well",
}


@dataclass
class TradeOffCurve:
    """Counts at each threshold, and lastly at the one that was used. Folds' curves add up."""

    caught: np.ndarray
    false_alarms: np.ndarray
    charged: np.ndarray
    flagged: np.ndarray
    seizure_free: int
    """The number of windows without a seizure, of which `flagged` are under alarm."""
    seizures: int
    days: float

    def __add__(self, other: "TradeOffCurve") -> "TradeOffCurve":
        return TradeOffCurve(*(mine + getattr(other, name) for name, mine in vars(self).items()))


def curve_of(scored: WindowScores, fold: FoldPredictions, rule: Rule) -> TradeOffCurve:
    """Count one fold's events at each threshold, with the rest of `rule` unchanged."""
    assert scored.timing
    thresholds, seizure_free = (*_THRESHOLDS, rule.threshold), scored.truth != scored.positive
    counts, timeline = trade_off(scored, rule, thresholds)
    shape = (scored.run_starts, scored.timing.windows, rule.merge_gap_s, rule.min_duration_s)
    alarms = (
        postprocess_alarms(fold.decisions.vote >= np.float32(least), *shape) for least in thresholds
    )
    return TradeOffCurve(
        np.array([count.caught for count in counts]),
        np.array([count.false_alarms for count in counts]),
        np.array([count.charged for count in counts]),
        np.array([np.count_nonzero(flags & seizure_free) for flags in alarms]),
        int(seizure_free.sum()),
        timeline.seizures,
        timeline.days,
    )


def caught_against_false_alarms(data: TrialData) -> Figure | None:
    """Draw the trade-off of a trial, if it has event metrics and a seizure."""
    if not data.has_events:
        return None
    first, *others = (
        curve_of(subset_scores(pipeline, data.subset)[1], fold, data.rule_of(fold.fold))
        for pipeline, fold in zip(data.pipelines, data.predictions, strict=True)
    )
    curve = sum(others, first)
    if not curve.seizures:
        return None
    trial = data.trial
    shown = {k: v for k, v in trial.metrics.items() if k.startswith(f"{data.subset}/")}
    cautions = [_CAUTIONS.get(word, word) for word in event_caveats(shown, trial.constant)]
    return draw_curve(curve, data.subset_name, cautions)


def draw_curve(curve: TradeOffCurve, subset_name: str, cautions: Sequence[str]) -> Figure:
    """Draw sensitivity against the false alarm rate, and against the time under alarm."""
    seizures = counted(curve.seizures, f"{subset_name} seizure")
    title = f"Seizures caught as the threshold moves: {seizures} in {time_text(24 * curve.days)}"
    if cautions:
        title += f"\nCaution: {'; '.join(cautions)}"
    figure, (alarms, time) = new_figure(title, 1, 2, (10, 4.6), sharey=True)
    caught, charged = 100 * curve.caught / curve.seizures, curve.charged / curve.days
    flagged = 100 * curve.flagged / max(curve.seizure_free, 1)
    panels = (
        (alarms, curve.false_alarms / curve.days, 1, max(100, charged.max())),
        (time, flagged, 0.1, 100),
    )
    for ax, cost, linear, most in panels:
        ax.plot(cost[:-1], caught[:-1], ".-", color=BLUE, label="other thresholds")
        ax.plot(cost[0], caught[0], "s", color="black", label="always seizure")
        ax.plot(
            cost[-1], caught[-1], "o", color=VERMILION, markersize=9, label="the threshold used"
        )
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
