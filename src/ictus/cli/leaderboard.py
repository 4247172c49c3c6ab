"""Print the best trials of a grid or a search."""

from collections import Counter

from ictus.base.keys import brief
from ictus.cli.printing import print_table
from ictus.launch.folder import Launch
from ictus.launch.interruptions import trial_states
from ictus.launch.status import marks_of

_LEADERS = 5


def print_leaderboard(launch: Launch) -> None:
    plan, trials, leaders = launch.plan, launch.trials(), launch.settings()[:_LEADERS]
    counts = Counter(trial_states(launch).values())
    print("\n" + ", ".join(f"{count} {state}" for state, count in sorted(counts.items())))
    for trial in [trial for trial in trials if trial.state == "failed"][:3]:
        print(f"Trial {trial.number} failed: {trial.cause}")
    keys = list(dict.fromkeys(key for setting in leaders for key in setting.varying))
    rows = [
        [
            str(setting.first.number),
            setting.text(plan.metric) + marks_of(launch, setting.first),
            *(brief(setting.varying.get(key, "")) for key in keys),
        ]
        for setting in leaders
    ]
    if rows:
        print_table([["trial", plan.metric, *keys], *rows])
