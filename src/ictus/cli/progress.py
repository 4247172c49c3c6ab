"""A progress bar, fed from the launch folder so that it covers workers anywhere."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from ictus.base.errors import IctusError
from ictus.experiment.launch import Launch
from ictus.experiment.presence import present
from ictus.experiment.standing import best_text

_REFRESH_S = 0.5


@contextmanager
def showing_progress(folder: Path) -> Iterator[None]:
    """On a terminal, a bar; in a log, one line whenever trials end."""
    launch, console, over = Launch(folder), Console(stderr=True), threading.Event()
    columns = [BarColumn(20), MofNCompleteColumn(), TimeElapsedColumn()]
    text = TextColumn("{task.description}", markup=False)
    bar = Progress(
        *columns,
        text,
        console=console,
        transient=True,
        auto_refresh=False,
        disable=not console.is_terminal,
    )
    task = bar.add_task("starting", total=launch.plan.total)

    def watch() -> None:
        shown = 0
        while not over.wait(_REFRESH_S):
            with suppress(OSError, IctusError):
                ended = sum(trial.state != "running" for trial in launch.trials())
                if console.is_terminal:
                    busy = [p.activity for p in present(folder) if p.role == "worker"]
                    words = [best_text(launch), busy[0] if busy else "waiting for workers"]
                    description = " · ".join(filter(None, words))
                    bar.update(task, completed=ended, description=description, refresh=True)
                elif ended != shown:
                    print(
                        f"{ended}/{launch.plan.total} trials  {best_text(launch)}", file=sys.stderr
                    )
                shown = ended

    thread = threading.Thread(target=watch, daemon=True)
    if console.is_terminal:
        bar.start()
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()
        if console.is_terminal:
            bar.stop()
