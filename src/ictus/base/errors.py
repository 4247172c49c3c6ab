"""Define the errors that end a command with one message and no traceback."""

import sys

from ictus.base.user_traceback import show_traceback, user_code_location


class IctusError(Exception):
    """An error that the user can fix. Its message names the file or key, the cause and the fix.

    Example:
        >>> import ictus
        >>> try:
        ...     ictus.train("finetune.epoch=3")
        ... except ictus.IctusError as error:
        ...     print(error)
        There is no key or group finetune.epoch in this config. Did you mean finetune.epochs?
    """


class DeviceFault(IctusError):
    """The device failed or was lost. No trial caused that, so the launch stops and can resume."""


class DeviceOutOfMemory(DeviceFault):
    """The device ran out of memory. A trial that does so on its own fails, and the rest go on."""


def check_format(found: object, newest: int, what: str) -> None:
    """Refuse stored work whose format version this release cannot read."""
    if not isinstance(found, int):
        raise IctusError(f"{what} carries no format version, so ictus did not write it.")
    if found > newest:
        raise IctusError(
            f"{what} has format version {found}, and this ictus reads up to {newest}. "
            "Upgrade ictus to open it."
        )


def describe_failure(error: Exception) -> str:
    """Describe in one line why a trial failed. Under `--debug`, print its traceback too."""
    show_traceback(error)
    text = " ".join(str(error).split())[:300]
    if isinstance(error, DeviceOutOfMemory):
        return text
    if isinstance(error, MemoryError) or "allocate memory" in text or "out of memory" in text:
        text = f"out of memory: {text}"
    elif not isinstance(error, IctusError):
        text = f"{type(error).__name__}: {text}"
    return f"{text} ({line})" if (line := user_code_location(error)) and line not in text else text


def as_user_code_error(error: Exception) -> IctusError | None:
    """Turn an error from the user's code into one message that names the line.

    Return None for an error that did not pass through the user's code.
    """
    if isinstance(error, DeviceFault) or not (line := user_code_location(error)):
        return None
    text = str(error) if isinstance(error, IctusError) else f"{type(error).__name__}: {error}"
    return IctusError(f"{text}\n  at {line}. --debug gives the whole traceback.")


def require_posix() -> None:
    """Refuse to run on Windows, and say what to use instead."""
    if sys.platform == "win32":
        raise IctusError(
            "ictus does not run on Windows: it needs POSIX signals and file locks. "
            "Run it in WSL 2 or Docker, with the project on the Linux file system."
        )
