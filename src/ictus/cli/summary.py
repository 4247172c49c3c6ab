"""What the terminal says before and after a launch."""

import shlex

from ictus.cli.leaderboard import print_leaderboard
from ictus.cli.metric_output import print_scorecard
from ictus.cli.printing import print_table
from ictus.launch.folder import Launch
from ictus.launch.status import marks_of, protocol_text


def print_heading(launch: Launch) -> None:
    plan, config = launch.plan, launch.config()
    what = {
        "single": "one run",
        "grid": f"a grid of {plan.total}",
        "search": f"{plan.total} trials",
    }
    data = "simulated data" if config.dataset.name == "simulated" else config.dataset.name
    leaky = " (leaky)" * config.split.leaky
    print(f"{launch.name}: {what[plan.kind]} on {data}, {config.split.label}{leaky}", flush=True)
    for note in plan.notes:
        print(f"Note: {note}", flush=True)


def print_summary(launch: Launch) -> None:
    result, name = launch.result(), shlex.quote(launch.name)
    if launch.plan.total > 1:
        print_leaderboard(launch)
    if result and result.winners:
        winner = launch.trial(result.winners[0])
        title = f"Winner: trial {winner.number}" if launch.plan.total > 1 else "Result"
        if len(result.winners) > 1:
            title = f"Nested search: the winners of {len(result.winners)} folds together"
        print(f"\n{title}{marks_of(launch, winner)}. {protocol_text(launch, winner)}")
        if (seeds := len(launch.settings()[0].trials)) > 1:
            print(
                f"Mean ± SD of {seeds} seeds. The first of them, trial {winner.number}, predicts."
            )
        if winner.leak:
            print(f"Leaky: {winner.leak}, so these figures are too high.")
        if winner.question:
            print(winner.question)
        print_scorecard(result)
    print(f"\nResults: {launch.folder.parent.name}/{launch.name}/results.csv\nNext:")
    steps = [("ictus ui", "compare the runs"), (f"ictus report {name}", "one page for a paper")]
    steps.append((f"ictus predict {name} FILE", "run the detector on a recording"))
    if launch.plan.kind == "search":
        more = 2 * launch.plan.trials_each
        steps.append((f"ictus resume {name} search.trials={more}", "search further"))
    print_table([["", command, f"# {purpose}"] for command, purpose in steps])
