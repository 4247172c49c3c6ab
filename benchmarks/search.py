"""Compare ictus's default search with plain Optuna TPE and random search, and replay pruners.

    python -m benchmarks.search [--corpora simulated chbmit bonn] [--seeds 1 2 3 4 5]
    python -m benchmarks.search --pruners [--seeds 101 102]

Training is counted in epochs, of pretraining and of fine-tuning. Trained networks are kept in
`--folder`, so a run that is cut off goes on where it was, and the tables are saved there too.
"""

import argparse
import itertools
import random
import statistics
from pathlib import Path

from optuna.samplers import RandomSampler, TPESampler

from benchmarks.measure import data_folder, markdown
from benchmarks.search_methods import TAU, Task, ictus_search, optuna_search, play_round
from ictus.base.quiet import quiet
from ictus.search.pruners import StudyPruner
from ictus.trial.record import Trial

CORPORA = {
    "simulated": "dataset.seed={seed}",
    "chbmit": (
        "dataset=chbmit dataset.root={data}/chbmit-excerpt split.seed={seed} features=spectrum "
        "search=sdae_vote pretrain.epochs=2 finetune.epochs=10 pretrain.epoch_size=4000 "
        "finetune.epoch_size=4000 val_size=4000"
    ),
    "bonn": "dataset=bonn dataset.root={data}/bonn split.seed={seed}",
}
PRUNERS = ("forecast", "median", "percentile", "asha", "hyperband")
ORDERS = 10
"""Each search is replayed in its own order and in shuffled ones, so many in all."""
TPE_STARTUP = 10
"""Optuna's default."""


def open_task(folder, corpus, seed, trials):
    """Open one corpus and seed's task, whose trained networks are cached in `folder`."""
    data = "" if corpus == "simulated" else data_folder()
    words = [word.format(seed=seed, data=data) for word in CORPORA[corpus].split()]
    words += [f"seed={seed}", f"search.trials={trials}"]
    return Task(words, folder / f"{corpus}-{seed}.json")


def run_methods(task, seed):
    """Return each method's outcomes on one task."""
    search = task.plan.base["search"]
    default, trials = ictus_search(task, search["pruner"])
    starts = [
        {name: value for name, value in trial.params.items() if name != TAU}
        for trial in trials[: search["startup_trials"]]
    ]
    return {
        "ictus": default,
        "ictus, no pruning": ictus_search(task, "none")[0],
        "plain TPE": optuna_search(task, TPESampler(seed=seed), starts, TPE_STARTUP),
        "random search": optuna_search(task, RandomSampler(seed), starts, task.plan.total),
    }


def best_within(outcomes, epochs):
    """Return the best score of the trials that end within so many epochs."""
    spent = itertools.accumulate(outcome.epochs for outcome in outcomes)
    scores = [o.score for o, used in zip(outcomes, spent, strict=True) if used <= epochs + 1e-9]
    return max((score for score in scores if score is not None), default=0.0)


def total_epochs(outcomes):
    """Return how many epochs some trials trained in all."""
    return sum(outcome.epochs for outcome in outcomes)


def comparison_rows(corpus, runs):
    """Return a row for each method. `runs` holds the methods' outcomes for each seed."""
    budgets = [total_epochs(run["plain TPE"]) for run in runs]
    targets = [best_within(run["plain TPE"], float("inf")) for run in runs]
    rows = []
    for method in runs[0]:

        def bests(share, method=method):
            pairs = zip(runs, budgets, strict=True)
            return [best_within(run[method], share * budget) for run, budget in pairs]

        shares = (percent / 100 for percent in range(1, 151))
        target = statistics.fmean(targets) - 1e-12
        reached = next((s for s in shares if statistics.fmean(bests(s)) >= target), None)
        finals, at_half = bests(float("inf")), bests(0.5)
        gaps = [final - target for final, target in zip(finals, targets, strict=True)]
        error = statistics.stdev(gaps) / len(gaps) ** 0.5 if len(gaps) > 1 else float("nan")
        wins = sum(score >= target for score, target in zip(at_half, targets, strict=True))
        rows.append(
            [
                corpus,
                method,
                f"{statistics.fmean(finals):.4f}",
                f"{statistics.fmean(gaps):+.4f} ± {error:.4f}",
                f"{sum(total_epochs(run[method]) for run in runs) / sum(budgets):.0%}",
                "never" if reached is None else f"{reached:.0%}",
                f"{wins} of {len(runs)}",
            ]
        )
    return rows


def compare(folder, corpora, seeds, trials):
    """Run every search method on each corpus and seed, and return the comparison as text."""
    rows, losses = [], []
    for corpus in corpora:
        runs = [run_methods(open_task(folder, corpus, seed, trials), seed) for seed in seeds]
        rows += comparison_rows(corpus, runs)
        lost = [
            best_within(run["ictus, no pruning"], float("inf"))
            - best_within(run["ictus"], float("inf"))
            for run in runs
        ]
        losses.append(
            f"Lost to pruning on {corpus}, by seed: {', '.join(f'{x:.4f}' for x in lost)}"
        )
    header = ["corpus", "method", "final score", "against TPE, ± SE", "training"]
    header += ["training to reach TPE's final score", "seeds that reach it with half"]
    return "\n\n".join([markdown(header, rows), *losses])


def replay(task, trials, pruner, order):
    """Return the share of training that a pruner saves, and how much of the best score it loses."""
    plan, outcomes = task.plan, []
    trials = random.Random(order).sample(trials, len(trials)) if order else trials
    trials = [Trial(number=n, overrides=dict(t.overrides)) for n, t in enumerate(trials)]
    networks, size = task.networks([t.overrides for t in trials]), plan.base["pack"]
    with quiet("optuna"):
        study_pruner = StudyPruner(plan, pruner)
        for first in range(0, len(trials), size):
            part = slice(first, first + size)
            outcomes += play_round(plan, study_pruner, trials[:first], trials[part], networks[part])
    whole = sum(net["pretrain_epochs"] + net["finetune_epochs"] for net in networks)
    best = max(network["score"] for network in networks)
    return 1 - total_epochs(outcomes) / whole, best - best_within(outcomes, whole)


def compare_pruners(folder, corpora, seeds, trials):
    """Replay each pruner on unpruned searches, and return a table of what it saves and loses."""
    rows = []
    for corpus in corpora:
        tasks = [open_task(folder, corpus, seed, trials) for seed in seeds]
        searches = [(task, ictus_search(task, "none")[1]) for task in tasks]
        for pruner in PRUNERS:
            replays = [replay(*s, pruner, order) for s in searches for order in range(ORDERS)]
            saved, lost = zip(*replays, strict=True)
            rows.append(
                [
                    corpus,
                    pruner,
                    f"{statistics.fmean(saved):.0%}",
                    f"{statistics.fmean(loss > 0 for loss in lost):.0%}",
                    f"{statistics.fmean(lost):.4f}",
                    f"{max(lost):.4f}",
                ]
            )
    header = ["corpus", "pruner", "training saved", "best trial lost", "mean loss", "worst loss"]
    return markdown(header, rows)


def main():
    """Run the chosen comparison, then store and print it."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--corpora", nargs="+", choices=CORPORA, default=list(CORPORA))
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3, 4, 5])
    parser.add_argument("--trials", type=int, default=20, help="the length of each search")
    parser.add_argument("--pruners", action="store_true", help="replay each pruner instead")
    parser.add_argument("--folder", type=Path, default=Path("build/search-benchmark"))
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    run = compare_pruners if args.pruners else compare
    text = run(args.folder, args.corpora, args.seeds, args.trials)
    (args.folder / ("pruners.md" if args.pruners else "comparison.md")).write_text(f"{text}\n")
    print(text)


if __name__ == "__main__":
    main()
