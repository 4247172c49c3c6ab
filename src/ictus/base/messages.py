"""What the lower layers tell the user: warnings, and what they are busy with."""

import logging

_log = logging.getLogger("ictus")
_activity = ["starting"]


def warn(message: str) -> None:
    _log.warning("%s", message)


def set_activity(text: str) -> None:
    _activity[0] = text


def activity() -> str:
    return _activity[0]
