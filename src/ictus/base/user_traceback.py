"""Find the line of the user's code that an error came through, and serve `--debug`."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ictus.base.text import redact
from ictus.base.user_files import is_user_file

_debugging: list[set[str]] = []
"""While `--debug` is on, the tracebacks that were shown."""


@contextmanager
def debug_mode(*, on: bool) -> Iterator[None]:
    """Turn `--debug` on or off while the block runs."""
    if on:
        _debugging.append(set())
    try:
        yield
    finally:
        _debugging.clear()


def debugging() -> bool:
    """Return whether `--debug` is on."""
    return bool(_debugging)


def show_traceback(error: BaseException) -> None:
    """Under `--debug`, print an error's whole traceback once, with its causes."""
    if not _debugging:
        return
    for link in _chain(error):
        link.__suppress_context__ = False
    text = redact("".join(traceback.format_exception(error)))
    if text not in _debugging[0]:
        _debugging[0].add(text)
        print(text, file=sys.stderr)


def user_code_location(error: BaseException) -> str:
    """Return where in the user's code an error arose, as `my_net.py, line 12, in forward`.

    The result is empty if the error did not pass through the user's code.
    """
    for link in reversed(_chain(error)):
        if isinstance(link, SyntaxError) and is_user_file(link.filename or ""):
            return f"{_short(str(link.filename))}, line {link.lineno}"
        for frame, line in reversed(list(traceback.walk_tb(link.__traceback__))):
            if is_user_file(file := frame.f_code.co_filename):
                return f"{_short(file)}, line {line}, in {frame.f_code.co_name}"
    return ""


def _chain(error: BaseException) -> list[BaseException]:
    """Return the error, followed by the errors that caused it."""
    chain = [error]
    while (cause := chain[-1].__cause__ or chain[-1].__context__) and cause not in chain:
        chain.append(cause)
    return chain


def _short(file: str) -> Path:
    path = Path(file)
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
