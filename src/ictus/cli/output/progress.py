"""Show a launch's progress. It is read from the launch folder, so it covers workers anywhere."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from ictus.base.background import repeating
from ictus.launch.folder import Launch
from ictus.launch.heartbeat import live_processes
from ictus.launch.status import best_text, left_text

_REFRESH_S = 0.5


@contextmanager
def showing_progress(folder: Path) -> Iterator[None]:
    """Show a bar on a terminal. In a log, print one line whenever trials end."""
    launch, console, shown = Launch(folder), Console(stderr=True), 0
    text = TextColumn("{task.description}", markup=False)
    columns = [BarColumn(20), MofNCompleteColumn(), TimeElapsedColumn(), text]
    bar = Progress(*columns, console=console, transient=True, auto_refresh=False)
    task = bar.add_task("starting", total=launch.plan.total)

    def refresh() -> None:
        nonlocal shown
        ended = sum(trial.state != "running" for trial in launch.trials())
        if not console.is_terminal and ended == shown:
            return
        busy = [p.activity for p in live_processes(folder) if p.role == "worker"]
        left = left_text(launch, len(busy)) if ended < launch.plan.total else ""
        words = [left and f"{left} left", best_text(launch)]
        if console.is_terminal:
            text = " · ".join(filter(None, [*words, busy[0] if busy else "waiting for workers"]))
            bar.update(task, completed=ended, description=text, refresh=True)
        else:
            text = "  ".join(filter(None, reversed(words)))
            print(f"{ended}/{launch.plan.total} trials  {text}", file=sys.stderr)
        shown = ended

    with bar if console.is_terminal else nullcontext(), repeating(refresh, _REFRESH_S):
        yield
