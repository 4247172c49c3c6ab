"""Find the trials of a launch whose scores are identical, and the keys that changed nothing.

All trials start from the same seeds, so a key that has no effect gives the same scores again. The
first of such trials then wins only by its number, and must not be presented as better.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

from ictus.launch.folder import Launch
from ictus.launch.settings import setting_label
from ictus.trial.record import Trial

_LOSS_TOLERANCE = 1e-5  # a pack's size may change the last bits of its members' arithmetic


def keys_without_effect(launch: Launch) -> list[str]:
    """Return the varied keys whose values gave identical scores wherever they can be compared."""
    trials = [trial for trial in launch.trials() if trial.state == "complete"]
    keys = [
        key
        for key in dict.fromkeys(key for trial in trials for key in trial.varying)
        if len({repr(trial.varying[key]) for trial in trials if key in trial.varying}) > 1
    ]
    if launch.plan.kind != "grid":  # a search's trials seldom differ in one key alone
        return keys if _changes_nothing(launch, trials, keys) else []
    return [key for key in keys if _changes_nothing(launch, trials, [key])]


def tie_warning(launch: Launch) -> str:
    """Return a warning that names the keys without effect, or an empty string."""
    if not (keys := keys_without_effect(launch)):
        return ""
    return (
        f"{', '.join(keys)} changed nothing: every value gave identical scores, so none is "
        "better than another. Check that the chosen model and training step read "
        f"{'it' if len(keys) == 1 else 'these keys'}."
    )


def tied_with_winner(launch: Launch) -> list[int]:
    """Return the other settings whose scores are identical to the best one's, by first trial."""
    settings = launch.settings()
    return [
        setting.first.number
        for setting in settings[1:]
        if len(setting.trials) == len(settings[0].trials)
        and setting.first.fold == settings[0].first.fold
        and all(
            _are_identical(launch, *pair)
            for pair in zip(settings[0].trials, setting.trials, strict=True)
        )
    ]


def winner_title(launch: Launch, winner: Trial) -> str:
    """Return the heading for the best trial of a grid or a search. It says so if that is a tie."""
    if not (tied := tied_with_winner(launch)):
        return f"Winner: trial {winner.number}"
    if len(tied) + 1 == len(launch.settings()):
        return (
            f"No winner: all {len(tied) + 1} settings gave identical scores. Trial "
            f"{winner.number} stands for them"
        )
    numbers = ", ".join(map(str, sorted([winner.number, *tied])))
    return f"Tied for best, with identical scores: trials {numbers}. Trial {winner.number} is kept"


def _changes_nothing(launch: Launch, trials: Sequence[Trial], keys: Sequence[str]) -> bool:
    """Return whether trials that differ only in `keys` exist, and always have identical scores."""
    groups = defaultdict(list)
    for trial in trials:
        groups[setting_label(trial.varying_with_fold, without=keys)].append(trial)
    pairs = [(first, other) for first, *others in groups.values() for other in others]
    return bool(pairs) and all(_are_identical(launch, *pair) for pair in pairs)


def _are_identical(launch: Launch, first: Trial, second: Trial) -> bool:
    """Compare the metrics, and then the validation loss, since easy data gives equal metrics."""
    shared = first.metrics.keys() & second.metrics.keys()
    # A reconstruction error belongs to pretraining, which fine-tuning's loss covers.
    names = [name for name in shared if "/" in name and "reconstruction_error" not in name]
    if not names or not all(_is_close(first.metrics[n], second.metrics[n], 1e-9) for n in names):
        return False
    losses = _kept_losses(launch, first), _kept_losses(launch, second)
    return len(losses[0]) == len(losses[1]) and all(
        _is_close(*pair, _LOSS_TOLERANCE) for pair in zip(*losses, strict=True)
    )


def _kept_losses(launch: Launch, trial: Trial) -> list[float]:
    """Return each fold's validation loss at the epoch that was kept."""
    losses = []
    for fold in trial.all_folds:
        about = launch.stages.about(fold.stages["finetune"]) or {}
        curve = about.get("curves", {}).get("val_loss", [])
        losses += curve[: about.get("best_epoch")][-1:]
    return losses


def _is_close(first: float, second: float, tolerance: float) -> bool:
    both_undefined = math.isnan(first) and math.isnan(second)
    return both_undefined or math.isclose(first, second, rel_tol=tolerance)
