"""The errors that end a command with one message and no traceback."""


class IctusError(Exception):
    """Something the user can mend. The message names the file or key, the cause and the fix."""


class DeviceFault(IctusError):
    """The device ran out of memory or was lost. No trial is to blame, so `resume` tries again."""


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
    """Why a trial failed, in one line."""
    text = " ".join(str(error).split())[:300]
    if isinstance(error, MemoryError) or "allocate memory" in text or "out of memory" in text:
        return f"out of memory: {text}"
    return text if isinstance(error, IctusError) else f"{type(error).__name__}: {text}"
