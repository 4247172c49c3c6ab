"""Seeded pairs of trees, and what SzCORE's own scorer makes of them.

That package needs Python 3.12, so its answers are stored. With it installed,
`python -m tests.evaluation.szcore_trees` writes them again.
"""

import json
import random
import tempfile
from pathlib import Path

ANSWERS = Path(__file__).parents[1] / "stored/szcore-evaluation-0.0.7.json"
SEEDS = range(100)

_HEADER = "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration\n"
_TYPES = ("sz", "sz", "sz_foc_ia", "sz_foc_f2b", "sz_gen_nm_typical", "sz_uo_nm_behavior", "bckg")
_EDGES_S = (0, 1, -30, 60, 90, 300)


def write_trees(root, seed):
    """With answers that are missing, empty, misplaced, of another length, or past the end."""
    rng = random.Random(seed)
    (root / "hyp").mkdir(parents=True)
    for subject in range(rng.randint(1, 3)):
        for run in range(rng.randint(1, 3)):
            name = rng.choice([f"sub-{subject}_run-{run}_events.tsv", "events.tsv"])
            inner = Path(f"sub-{subject}/ses-{run}/eeg", name)
            seconds = rng.choice([600, 3600, round(rng.uniform(100, 2000), 2)])
            truth = [_event(rng, rng.uniform(0, seconds)) for _ in range(rng.randint(0, 3))]
            near = [
                max(0, at + rng.choice([0, length]) + rng.choice(_EDGES_S) + rng.uniform(-2, 2))
                for at, length, _ in truth * 2
            ]
            anywhere = [rng.uniform(0, seconds) for _ in range(rng.randint(0, 4))]
            alarms = [_event(rng, at) for at in near + anywhere if rng.random() < 0.7]
            _write(root / "ref" / inner, truth, seconds)
            fate = rng.random() if subject or run else 1
            if fate < 0.05:
                _write(root / "hyp" / inner, None, seconds)
            elif fate < 0.1:
                _write(root / "hyp" / name, alarms, seconds)
            elif fate < 0.2:
                _write(root / "hyp" / inner, alarms, seconds + rng.choice([-0.4, 0.4, 5]))
            elif fate > 0.3:
                _write(root / "hyp" / inner, alarms, seconds)
    return root / "ref", root / "hyp"


def _event(rng, onset):
    length = rng.choice([rng.uniform(0, 2), rng.uniform(2, 90), rng.uniform(298, 302), 700])
    return onset, length, rng.choice(_TYPES)


def _write(path, events, seconds):
    rows = [] if events is None else events or [(0, seconds, "bckg")]
    lines = (f"{a:.2f}\t{b:.2f}\t{kind}\tn/a\tn/a\tn/a\t{seconds:.2f}\n" for a, b, kind in rows)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(_HEADER + "".join(lines))


def official_answer(seed):
    """Its sample results and then its event results, each in the order of their names."""
    from szcore_evaluation.evaluate import evaluate_dataset

    with tempfile.TemporaryDirectory() as folder:
        results = evaluate_dataset(*write_trees(Path(folder), seed), Path(folder, "out.json"))
    return [None if v != v else float(f"{v:.10g}") for v in in_order(results)]


def in_order(results):
    kinds = (results["sample_results"], results["event_results"])
    return [kind[name] for kind in kinds for name in sorted(kind)]


if __name__ == "__main__":
    ANSWERS.write_text("[\n" + ",\n".join(json.dumps(official_answer(s)) for s in SEEDS) + "\n]\n")
