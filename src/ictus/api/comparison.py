"""Implement `ictus.compare`, which returns the table of `ictus compare` as a DataFrame."""

import os
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from ictus.api.arguments import StrPath
from ictus.api.results import Results
from ictus.launch.folder import Launch
from ictus.report.comparison.scores import compare_methods
from ictus.report.comparison.tables import notes_on, records


def compare(
    *names: StrPath | Results | Iterable[StrPath | Results],
    metric: str | Iterable[str] = (),
    labels: Iterable[str] = (),
    trust: bool = False,
) -> pd.DataFrame:
    """Compare finished launches in one table, with paired tests against the first.

    Args:
        *names: Two or more launches, or one grid, whose settings are compared. Each is a name,
            a path or a `Results`, and they may be given as a list.
        metric: One metric, several with commas between them, or a list. By default they are
            `test/f1`, `test/auprc` and `test/event_f1`, or event metrics if the windows differ.
        labels: A name for each method, in order, to use in place of the launches' names.
        trust: Let someone else's launch run its own code, if its data has to be read.

    Returns:
        A row for each method, indexed by its name. For each metric there is a column with its
        mean, and columns whose names add `_spread` (the SD over patients), `_sd` (the SD over
        seeds), `_low` and `_high` (the 95% interval), `_best`, `_difference`, `_t_p` and
        `_wilcoxon_p` (against the first method), among others. `attrs["notes"]` holds the
        sentences that a reader of the table needs.

    Raises:
        IctusError: If the launches do not test the same recordings with the same labels.

    Example:
        >>> import ictus
        >>> tiny = ["model=logistic", "dataset.seconds=30", "finetune.epochs=1", "figures=false"]
        >>> _ = ictus.train("name=on_spectra", "features=spectrum", *tiny)
        >>> _ = ictus.train("name=on_bands", "features=band_power", *tiny)
        >>> table = ictus.compare("on_spectra", "on_bands", metric="test/auprc")
        >>> list(table.index)
        ['on_spectra', 'on_bands']
        >>> bool(0 <= table.loc["on_bands", "test/auprc"] <= 1)
        True
    """
    launches = []
    for part in names:
        members = [part] if isinstance(part, str | os.PathLike | Results) else part
        for name in members:
            path = name.folder if isinstance(name, Results) else name
            launches.append(Launch.open(Path.cwd(), os.fspath(path), trust=trust))
    comparison = compare_methods(launches, _as_list(metric), _as_list(labels))
    table = pd.DataFrame(records(comparison)).set_index("method")
    empty = [name for name in table if table[name].isna().all()]
    table = table.astype(dict.fromkeys(empty, float))
    table.attrs["notes"] = notes_on(comparison, None)
    return table


def _as_list(texts: str | Iterable[str]) -> list[str]:
    return [texts] if isinstance(texts, str) else list(texts)
