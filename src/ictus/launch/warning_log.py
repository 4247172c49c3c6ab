"""warnings.txt: what a launch warned of while it ran, for its report."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ictus.base.text import redact

_FILE = "warnings.txt"


@contextmanager
def recording_warnings(folder: Path) -> Iterator[None]:
    """Also write each warning of this process to the launch in `folder`, on one line."""

    def keep(record: logging.LogRecord) -> bool:
        line = " ".join(redact(record.getMessage()).split())
        with suppress(OSError):  # the warning may be of a full disk
            if record.levelno >= logging.WARNING and line not in recorded_warnings(folder):
                with (folder / _FILE).open("ab") as file:
                    file.write(f"{line}\n".encode(errors="replace"))
        return True

    # A handler would take the place of logging's last resort, which prints them in a script.
    log = logging.getLogger("ictus")
    log.addFilter(keep)
    try:
        yield
    finally:
        log.removeFilter(keep)


def recorded_warnings(folder: Path) -> list[str]:
    path = folder / _FILE
    lines = path.read_bytes().decode(errors="replace").splitlines() if path.is_file() else []
    return list(dict.fromkeys(lines))
