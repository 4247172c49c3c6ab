"""results.csv: one row a trial."""

from typing import Any

from ictus.base.files import write_bytes
from ictus.base.keys import format_value
from ictus.base.text import csv_text
from ictus.config.plan import Plan
from ictus.evaluation.caveats import event_caveats
from ictus.evaluation.summary import brief_names
from ictus.launch.folder import Launch
from ictus.launch.interruptions import interrupted_trials
from ictus.launch.settings import repeat_keys
from ictus.launch.sync_state import read_sync_state
from ictus.trial.record import Trial

Row = dict[str, Any]


def caveats(plan: Plan, trial: Trial) -> list[str]:
    """The words that go wherever a trial's numbers show."""
    simulated = plan.points[trial.point].config["dataset"]["name"] == "simulated"
    return ["simulated"] * simulated + ["leaky"] * bool(trial.leak)


class ResultsTable:
    def __init__(self, launch: Launch) -> None:
        self._launch = launch
        self._rows: dict[int, tuple[Trial, Row]] = {}

    def rows(self) -> tuple[list[str], list[Row]]:
        """The columns, and the rows with their values still typed."""
        trials = self._launch.trials()
        for trial in trials:
            seen, row = self._rows.get(trial.number, (None, {}))
            if seen is not trial or not row["run_id"]:
                self._rows[trial.number] = trial, self._row(trial)
        rows = [self._rows[trial.number][1] for trial in trials]
        if interrupted := interrupted_trials(self._launch):
            rows = [r | {"state": "interrupted"} if r["trial"] in interrupted else r for r in rows]
        means = self._means()
        rows = [row | means.get(row["trial"], {}) for row in rows] if means else rows
        keys = sorted({key for trial in trials for key in (*trial.params, *trial.overrides)})
        names = dict.fromkeys(name for row in rows for name in row)
        sides = ("val/", "test/", "corpus/")
        metrics = [name for side in sides for name in names if name.startswith(side)]
        fold = ["fold"] * (self._launch.plan.searches != [None])
        return [
            "trial",
            "state",
            "run_id",
            "winner",
            *fold,
            *keys,
            *metrics,
            *dict.fromkeys(name for columns in means.values() for name in columns),
            "doubts",
            "caveats",
            "cause",
        ], rows

    def write(self) -> None:
        columns, rows = self.rows()
        lines = ([row.get(column, "") for column in columns] for row in rows)
        path, content = self._launch.folder / "results.csv", csv_text([columns, *lines]).encode()
        if not path.exists() or path.read_bytes() != content:
            write_bytes(path, content, sync=False)

    def _means(self) -> dict[int, Row]:
        """In a grid over `seed`, each row's setting and how that did, by trial."""
        plan = self._launch.plan
        if not repeat_keys(plan):
            return {}
        names = (plan.metric, plan.metric.replace("val/", "test/"))
        return {
            trial.number: {"setting": setting.first.number}
            | {f"mean/{name}": setting.metrics.get(name, "") for name in names}
            | {f"sd/{name}": setting.metrics.get(f"{name}_sd", "") for name in names}
            for setting in self._launch.settings()
            for trial in setting.trials
        }

    def _row(self, trial: Trial) -> Row:
        plan = self._launch.plan
        tested = trial.winner or plan.kind != "search"
        varying = trial.overrides | trial.params
        return {
            "trial": trial.number,
            "state": trial.state,
            "run_id": read_sync_state(self._launch.sync_state_path(trial.number)).get("run_id", ""),
            "winner": trial.winner,
            "fold": trial.fold,
            **{
                k: v if isinstance(v, int | float) and not isinstance(v, bool) else format_value(v)
                for k, v in varying.items()
            },
            **{name: v for name, v in trial.metrics.items() if tested or name.startswith("val/")},
            **{
                f"corpus/{corpus}/{name}": metrics.get(name, "")
                for corpus, metrics in trial.corpora.items()
                for name in brief_names(trial.corpora.values() if tested else ())
            },
            "doubts": " ".join(event_caveats(trial.metrics, trial.constant)),
            "caveats": " ".join(caveats(plan, trial)),
            "cause": trial.cause,
        }
