"""Write counts, durations, lists and settings as parts of sentences."""

from collections.abc import Collection, Iterable

from pydantic import BaseModel

from ictus.base.keys import format_value


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, as in `1 patient` or `1,200 windows`."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def joined(words: Iterable[str], conjunction: str = "and") -> str:
    """Return a list as a sentence gives it, as in `a, b and c`."""
    *first, last = words
    return f"{', '.join(first)} {conjunction} {last}" if first else last


def time_text(hours: float) -> str:
    """Return a duration in hours, or in minutes if it is shorter than one hour."""
    return f"{hours:,.1f} h" if hours >= 1 else f"{60 * hours:.1f} min"


def changed_keys(settings: BaseModel, exclude: Collection[str] = (), **always: object) -> str:
    """Return ` (key=value, ...)` for the keys that differ from their schema's default.

    A key that no sentence describes thereby still shows in Methods. Those in `always` are listed
    whatever their value, and those in `exclude` never are.
    """
    values = always | settings.model_dump(by_alias=True, exclude_defaults=True)
    fields = type(settings).model_fields
    for key, value in getattr(settings, "arguments", {}).items():
        if key not in fields or value != fields[key].default:
            values[key] = value
    hidden = ("name", "_target_", "arguments", *exclude)
    words = [f"{key}={format_value(value)}" for key, value in values.items() if key not in hidden]
    return f" ({', '.join(words)})" if words else ""


def name_with_keys(settings: BaseModel) -> str:
    """Return a part's `_target_` or name, followed by its changed keys."""
    name = getattr(settings, "target", None) or getattr(settings, "name", "")
    return f"{name}{changed_keys(settings)}"
