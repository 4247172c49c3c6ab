"""Hand out rounds, which are the trials that one worker takes, trains and resumes together.

A round is open while its file exists, and owned by whoever holds its lock. A dead worker's lock
is free, so the next worker that looks takes the round over.

Call all of this under the launch's lock.
"""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from filelock import BaseFileLock

from ictus.base.files import try_lock, write_json
from ictus.base.record import Record, read_record
from ictus.base.user_traceback import debugging
from ictus.launch.folder import Launch
from ictus.search.pacing import round_size
from ictus.trial.record import Trial


class RoundMembers(Record):
    """The trials of one round, and the fold of their study in a nested search."""

    numbers: list[int]
    fold: str | None = None


@dataclass(frozen=True)
class Claim:
    """An open round whose lock this worker holds."""

    members: RoundMembers
    path: Path
    lock: BaseFileLock

    def close(self) -> None:
        """Mark the round as done."""
        self.path.unlink()
        self.path.with_suffix(".lock").unlink(missing_ok=True)


def open_rounds(launch: Launch) -> dict[Path, RoundMembers]:
    """Return the rounds that have been handed out but not closed, by their files."""
    paths = sorted((launch.folder / "rounds").glob("*.json"))
    return {path: read_record(RoundMembers, path) for path in paths}


def claim_round(launch: Launch, *, out_of_time: bool) -> Claim | None:
    """Claim an orphaned round, or else a new one. Return None once all trials are handed out.

    Out of time, only a study that has had no round yet gets one, so that it has a winner.
    """
    for path, members in open_rounds(launch).items():
        if held := try_lock(path.with_suffix(".lock")):
            return Claim(members, path, held)
    plan, trials = launch.plan, launch.trials()
    given = Counter(trial.fold for trial in trials)
    # A nested search's studies take turns where time or workers are shared among them.
    turns = plan.timeout_s is not None or plan.base["search"]["workers"] > 1
    folds = sorted(plan.searches, key=given.__getitem__) if turns else plan.searches
    for fold in folds:
        size = min(round_size(plan), plan.trials_each - given[fold])
        if size > 0 and not (out_of_time and given[fold]):
            _open(
                launch,
                RoundMembers(numbers=list(range(len(trials), len(trials) + size)), fold=fold),
            )
            return claim_round(launch, out_of_time=out_of_time)
    return None


def reopen_failed(launch: Launch) -> None:
    """Give the failed rows of a finished run or grid another try: their cause may be mended.

    A search's failures stand, but `--debug` goes through the first again to show its traceback.
    """
    failed = [trial for trial in launch.trials() if trial.state == "failed"]
    if launch.plan.kind == "search":
        failed = failed[:1] if debugging() else []
    if not failed or not launch.result():
        return
    _open(launch, RoundMembers(numbers=[trial.number for trial in failed], fold=failed[0].fold))
    (launch.folder / "result.json").unlink()
    for trial in failed:
        keys = [key for fold in trial.folds for key in fold.stages.values()]
        for key in keys:
            if (launch.stages.about(key) or {}).get("state") == "failed":
                launch.stages.path(key).unlink()
        launch.save_trial(reset_trial(trial))


def reset_trial(trial: Trial) -> Trial:
    """Return the trial as it was before any work on it."""
    fields = {"number", "point", "fold", "free_keys", "started_s"}
    free = trial.free_keys
    return Trial(
        **trial.model_dump(include=fields),
        params={k: v for k, v in trial.params.items() if k.partition(" ")[0] not in free},
        overrides={k: v for k, v in trial.overrides.items() if k not in free},
    )


def _open(launch: Launch, members: RoundMembers) -> None:
    write_json(launch.folder / "rounds" / f"{members.numbers[0]:07d}.json", members.model_dump())
