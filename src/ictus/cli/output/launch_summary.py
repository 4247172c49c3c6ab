"""Print a launch's heading before it runs, and its summary afterwards."""

import shlex

from ictus.cli.output.leaderboard import print_leaderboard
from ictus.cli.output.metrics import print_result
from ictus.cli.output.tables import print_table
from ictus.launch.folder import Launch, Result
from ictus.launch.status import caveats_text, protocol_text
from ictus.launch.ties import winner_title


def print_heading(launch: Launch) -> None:
    """Print what a launch is about to do, and the notes of its plan."""
    plan, config = launch.plan, launch.config()
    what = {
        "single": "one run",
        "grid": f"a grid of {plan.total}",
        "search": f"{plan.total} trials",
    }
    data = "simulated data" if config.dataset.name == "simulated" else config.dataset.name
    split = f"{config.split.label} (leaky)" if config.split.leaky else config.split.label
    print(f"{launch.name}: {what[plan.kind]} on {data}, {split}", flush=True)
    for note in plan.notes:
        print(f"Note: {note}", flush=True)


def print_summary(launch: Launch) -> None:
    """Print the leaderboard, the winner's main metrics, and the commands that may come next."""
    result, name = launch.result(), shlex.quote(launch.name)
    if launch.plan.total > 1:
        print_leaderboard(launch)
    if result and result.winners:
        _print_winner(launch, result)
    print(f"\nAll metrics: {launch.folder.parent.name}/{launch.name}/results.csv\nNext:")
    steps = [
        ("ictus ui", "compare the runs"),
        (f"ictus report {name}", "one page with every metric, figures and methods"),
        (f"ictus predict {name} FILE", "run the detector on a recording"),
    ]
    if launch.plan.kind == "search":
        more = 2 * launch.plan.trials_each
        steps.append((f"ictus resume {name} search.trials={more}", "search further"))
    print_table([["", command, f"# {purpose}"] for command, purpose in steps])


def _print_winner(launch: Launch, result: Result) -> None:
    winner = launch.trial(result.winners[0])
    if len(result.winners) > 1:
        title = f"Nested search: the winners of {len(result.winners)} folds together"
    elif launch.plan.total > 1:
        title = winner_title(launch, winner)
    else:
        title = "Result"
    print(f"\n{title}{caveats_text(launch, winner)}. {protocol_text(launch, winner)}")
    print_result(result, winner, launch.plan.objectives)
    if (rows := len(launch.settings()[0].trials)) > 1:
        print(f"Mean ± SD of {rows} seeds. The first of them, trial {winner.number}, predicts.")
    elif winner.is_confirmed:
        print(f"The test scores are the mean ± SD of {len(winner.tested_repeats)} fresh seeds.")
    elif winner.repeats:
        print(f"Mean ± SD of {len(winner.repeats)} seeds. The first of them predicts.")
