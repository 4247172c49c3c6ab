"""Write `results.csv`, which has one row for each trial."""

from typing import Any

from ictus.base.files import write_bytes
from ictus.base.keys import format_value
from ictus.base.text import csv_text
from ictus.config.plan import Plan
from ictus.config.search.settings import PARAMETERS
from ictus.evaluation.caveats import event_caveats
from ictus.evaluation.spread import SD
from ictus.evaluation.summary import brief_names
from ictus.launch.folder import Launch
from ictus.launch.interruptions import interrupted_trials
from ictus.launch.settings import repeat_keys
from ictus.launch.sync_state import read_sync_state
from ictus.trial.record import Trial

Row = dict[str, Any]

_METRIC_PREFIXES = ("val/", "confirm/", "test/", "corpus/")


def caveats(plan: Plan, trial: Trial) -> list[str]:
    """Return the words that must go wherever a trial's scores are shown."""
    words = []
    if plan.points[trial.point].config["dataset"]["name"] == "simulated":
        words.append("simulated")
    if trial.leak:
        words.append("leaky")
    return words


class ResultsTable:
    """A launch's trials as a table. It rebuilds only the rows whose trials have changed."""

    def __init__(self, launch: Launch) -> None:
        self._launch = launch
        self._rows: dict[int, tuple[Trial, Row]] = {}

    def rows(self) -> tuple[list[str], list[Row]]:
        """Return the columns, and the rows with their values still typed."""
        plan, trials = self._launch.plan, self._launch.trials()
        rows = {trial.number: dict(self._cached_row(trial)) for trial in trials}
        for number in interrupted_trials(self._launch):
            if number in rows:
                rows[number]["state"] = "interrupted"
        columns = ["trial", "state", "run_id", "winner"]
        if len(plan.objectives) > 1:
            columns.append("pareto")
            front = {t.number for s in self._launch.settings() if s.pareto for t in s.trials}
            for number, row in rows.items():
                row["pareto"] = number in front
        if plan.searches != [None]:
            columns.append("fold")
        columns += sorted({key for trial in trials for key in (*trial.params, *trial.overrides)})
        if PARAMETERS in plan.objectives:
            columns.append(PARAMETERS)
        names = dict.fromkeys(name for row in rows.values() for name in row)
        for prefix in _METRIC_PREFIXES:
            columns += [name for name in names if name.startswith(prefix)]
        means = self._means()
        for number in means.keys() & rows.keys():
            rows[number] |= means[number]
        columns += dict.fromkeys(name for cells in means.values() for name in cells)
        return [*columns, "doubts", "caveats", "cause"], list(rows.values())

    def write(self) -> None:
        """Write the table to the launch folder, unless the file is up to date."""
        columns, rows = self.rows()
        lines = ([row.get(column, "") for column in columns] for row in rows)
        path, content = self._launch.folder / "results.csv", csv_text([columns, *lines]).encode()
        if not path.exists() or path.read_bytes() != content:
            write_bytes(path, content, sync=False)

    def _means(self) -> dict[int, Row]:
        """In a grid over seeds, return each trial's setting and that setting's mean scores."""
        plan = self._launch.plan
        if not repeat_keys(plan):
            return {}
        names = (plan.metric, plan.metric.replace("val/", "test/"))
        return {
            trial.number: {"setting": setting.first.number}
            | {f"mean/{name}": setting.metrics.get(name, "") for name in names}
            | {f"sd/{name}": setting.metrics.get(name + SD, "") for name in names}
            for setting in self._launch.settings()
            for trial in setting.trials
        }

    def _cached_row(self, trial: Trial) -> Row:
        seen, row = self._rows.get(trial.number, (None, {}))
        if seen is not trial or not row["run_id"]:
            self._rows[trial.number] = trial, self._row(trial)
        return self._rows[trial.number][1]

    def _row(self, trial: Trial) -> Row:
        plan = self._launch.plan
        row: Row = {
            "trial": trial.number,
            "state": trial.state,
            "run_id": read_sync_state(self._launch.sync_state_path(trial.number)).get("run_id", ""),
            "winner": trial.winner,
            "fold": trial.fold,
            "doubts": " ".join(event_caveats(trial.metrics, trial.constant)),
            "caveats": " ".join(caveats(plan, trial)),
            "cause": trial.cause,
        }
        for key, value in (trial.overrides | trial.params).items():
            is_number = isinstance(value, int | float) and not isinstance(value, bool)
            row[key] = value if is_number else format_value(value)
        row |= {name: value for name, value in trial.metrics.items() if name.startswith("val/")}
        row |= trial.confirmed_metrics(plan.objectives)
        if PARAMETERS in trial.metrics:
            row[PARAMETERS] = int(trial.metrics[PARAMETERS])
        if trial.winner or plan.kind != "search":  # a former winner's test scores are not shown
            row |= {name: v for name, v in trial.metrics.items() if name.startswith("test/")}
            for corpus, metrics in trial.corpora.items():
                for name in brief_names(trial.corpora.values()):
                    row[f"corpus/{corpus}/{name}"] = metrics.get(name, "")
        return row
