"""Keep a launch's warnings in `warnings.txt`, from which its report lists them."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from ictus.base.text import redact

_FILE = "warnings.txt"


def recording_warnings(folder: Path) -> AbstractContextManager[None]:
    """Append each warning that this process gives inside the block to the launch's file."""
    return _listening(lambda line: save_warnings(folder, [line]))


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Yield a list that receives each warning, for the time before a launch has its folder."""
    lines: list[str] = []
    with _listening(lines.append):
        yield lines


def save_warnings(folder: Path, lines: Iterable[str]) -> None:
    """Append the warnings that the launch's file does not hold yet."""
    with suppress(OSError):  # the warning may be about a full disk
        known = set(recorded_warnings(folder))
        if new := [line for line in dict.fromkeys(lines) if line not in known]:
            with (folder / _FILE).open("ab") as file:
                file.write("".join(f"{line}\n" for line in new).encode(errors="replace"))


def recorded_warnings(folder: Path) -> list[str]:
    """Return the launch's warnings in the order in which they were first given."""
    path = folder / _FILE
    if not path.is_file():
        return []
    return list(dict.fromkeys(path.read_bytes().decode(errors="replace").splitlines()))


@contextmanager
def _listening(listener: Callable[[str], None]) -> Iterator[None]:
    """Pass each warning to `listener` as one line, with passwords hidden."""

    def pass_on(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            listener(" ".join(redact(record.getMessage()).split()))
        return True

    # A handler would replace logging's last resort, which prints the warnings in a script.
    logger = logging.getLogger("ictus")
    logger.addFilter(pass_on)
    try:
        yield
    finally:
        logger.removeFilter(pass_on)
