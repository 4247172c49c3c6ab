"""The errors that end a command with one message and no traceback."""


class IctusError(Exception):
    """Something the user can mend. The message names the file or key, the cause and the fix."""


def check_format(found: object, newest: int, what: str) -> None:
    """Refuse stored work whose format version this release cannot read."""
    if not isinstance(found, int):
        raise IctusError(f"{what} carries no format version, so ictus did not write it.")
    if found > newest:
        raise IctusError(
            f"{what} has format version {found}, and this ictus reads up to {newest}. "
            "Upgrade ictus to open it."
        )
