"""The report's tables, as cells of text, and as CSV and LaTeX."""

from dataclasses import dataclass

from ictus.base.keys import brief
from ictus.base.text import csv_text
from ictus.evaluation.scorecard import Scorecard
from ictus.launch.folder import Launch
from ictus.launch.results_csv import caveats
from ictus.report.intervals import Intervals

_LATEX = str.maketrans(
    {
        **{character: f"\\{character}" for character in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\textquotedbl{}",
        "[": "{[}",  # at the start of a row, it would be an option of the \\ before it
        "*": "{*}",
        "\n": " ",
        "\r": " ",
    }
)


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]

    def with_caveats(self, text: str) -> "Table":
        """A table that leaves the page takes its caveats along."""
        if not text or "caveats" in self.header:
            return self
        return Table([*self.header, "caveats"], [[*row, text] for row in self.rows])

    def csv(self) -> str:
        return csv_text([self.header, *self.rows])

    def latex(self) -> str:
        """Needs the booktabs package."""
        head, *body = (
            " & ".join(c.translate(_LATEX) for c in row) + r" \\"
            for row in [self.header, *self.rows]
        )
        begin = rf"\begin{{tabular}}{{l{'r' * (len(self.header) - 1)}}}"
        return "\n".join(
            [begin, r"\toprule", head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}", ""]
        )


def _cell(values: dict[str, float], name: str) -> str:
    spread = f" ± {values[f'{name}_sd']:.4f}" if f"{name}_sd" in values else ""
    return f"{values[name]:.4f}{spread}" if name in values else ""


def leaderboard(launch: Launch) -> Table:
    plan, ranked = launch.plan, launch.settings()
    varying = [s.varying | ({"seeds": len(s.trials)} if s.seeds > 1 else {}) for s in ranked]
    keys = list(dict.fromkeys(key for values in varying for key in values))
    metrics = list(dict.fromkeys([plan.metric, "val/f1", "val/accuracy"]))
    if plan.kind != "search":
        metrics.append(plan.metric.replace("val/", "test/"))
    rows = [
        [
            str(setting.first.number),
            *(_cell(setting.metrics, name) for name in metrics),
            *(brief(values.get(key, "")) for key in keys),
            " ".join(caveats(plan, setting.first)),
        ]
        for setting, values in zip(ranked, varying, strict=True)
    ]
    table = Table(["trial", *metrics, *keys, "caveats"], rows)
    return (
        table
        if any(row[-1] for row in rows)
        else Table(table.header[:-1], [row[:-1] for row in rows])
    )


def metrics_table(card: Scorecard, side: str, intervals: Intervals) -> Table:
    rows = []
    for key in (
        key for key in card.metrics if key.startswith(f"{side}/") and not key.endswith("_sd")
    ):
        bounds = intervals.bounds.get(key)
        interval = f"{bounds[0]:.4f} to {bounds[1]:.4f}" if bounds else ""
        rows.append([key, _cell(card.metrics, key), interval, _cell(card.constant, key)])
    return Table(["metric", "value", "95% interval", "constant answer"], rows)


def units_table(card: Scorecard, side: str, unit: str) -> Table:
    shown = ("accuracy", "f1", "balanced_accuracy", "sensitivity", "specificity", "event_f1")
    names = [f"{side}/{name}" for name in shown if f"{side}/{name}" in card.metrics]
    rows = [[name, *(_cell(m, key) for key in names)] for name, m in card.units.items()]
    return Table([unit, *names], [row for row in rows if any(row[1:])])
