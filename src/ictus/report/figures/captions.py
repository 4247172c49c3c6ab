"""Caption each figure in the report, with what it shows and how to read it."""

_CAPTIONS = {
    "trade_off": (
        "Seizures caught at each threshold, against the false alarm rate (left) and the share of "
        "seizure-free time under alarm (right), pooled over {subset} recordings. SzCORE joins "
        "alarms and forgives those near a seizure, so an endless alarm can look cheap; the dashed "
        "line and the right panel show its cost."
    ),
    "confusion": (
        "Confusion matrix of all {subset} windows, pooled. Each row is a true class, and its "
        "percentages add up to 100."
    ),
    "codes": (
        "The network's embeddings (the inner representation from which it classifies) of up to 300 "
        "{subset} windows of each class, on their first two principal components.{first_fold}"
    ),
    "roc_precision_recall": (
        "ROC and precision-recall curves of all {subset} windows, pooled; dotted lines mark "
        "chance. The dot marks the model's decisions. It lies off the curve if folds use different "
        "thresholds, or alarms are joined or dropped. The tables give means over {unit}s, so their "
        "areas may differ from these."
    ),
    "f1_by_tau": (
        "F1 for each τ, the number of channels that must say seizure for a window to be flagged. "
        "The vertical line marks the τ that was used. The test curve played no part in choosing it."
    ),
    "scores_by_unit": (
        "F1, sensitivity and specificity of each {unit}'s {subset} windows. A score is undefined "
        "where the class that it needs does not occur."
    ),
    "timeline": (
        "One {subset} recording over time: the model's output, the alarms that follow from it, "
        "and the labelled seizures. Of the recordings with a seizure, it has the median accuracy."
    ),
    "reconstruction": (
        "One validation window of each class, after scaling, beside its reconstruction by the "
        "first pretraining stage.{first_fold}"
    ),
    "filters": "The weights of the first layer's units that have the largest norm.{first_fold}",
    "signals": (
        "A training window of median amplitude from each class, as it was recorded. The bar gives "
        "the amplitude scale of all panels.{first_fold}"
    ),
    "classes": (
        "The training set by class: the number of windows before balancing, and the amplitudes and "
        "power spectra of up to 150 windows of each.{first_fold}"
    ),
    "learning_curves": "Training (dashed) and validation (solid) curves of each stage, by epoch.",
    "missed": (
        "A labelled seizure (orange) that raised no alarm: 20 s of EEG with a scale bar, the "
        "model's score beneath it, and the score over the minutes around it."
    ),
    "false_alarm": (
        "An alarm (blue) away from any labelled seizure: 20 s of EEG with a scale bar, the model's "
        "score beneath it, and the score over the minutes around it."
    ),
    "few_labels": (
        "The test score against the share of the training set that keeps its labels. Lines join "
        "the means, and faint dots are single runs."
    ),
    "history": "The validation score of each trial, in the order in which they ran.",
    "importance": (
        "The share of the variance in the trials' ranks that is lost when a searched key is left "
        "out of a regression, with 95% jackknife intervals. It holds for these ranges only."
    ),
    "pareto_front": (
        "The trials on two validation objectives. A trial is on the Pareto front if no other is at "
        "least as good on every objective and better on one."
    ),
    "confirmation": (
        "The best trials' validation scores in the search, and again after training with fresh "
        "seeds. The best mean over the fresh seeds won."
    ),
}


def caption(name: str, subset: str, unit: str, first_fold: str | None) -> str:
    """Return the caption of the figure `name`. `first_fold` is given if there are several."""
    fold = f" It shows the first fold, {first_fold}." if first_fold else ""
    kind = name if name in _CAPTIONS else name.rpartition("_")[0]  # as in `missed_2`
    return _CAPTIONS[kind].format(subset=subset, unit=unit, first_fold=fold)
