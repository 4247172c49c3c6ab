"""Counts and settings, as the report's sentences give them."""

from collections.abc import Collection

from pydantic import BaseModel

from ictus.base.keys import format_value


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def time_text(hours: float) -> str:
    return f"{hours:,.1f} h" if hours >= 1 else f"{60 * hours:.1f} min"


def keys_of(settings: BaseModel, but: Collection[str] = (), **also: object) -> str:
    """Those that differ from their plainest value, so a key that no sentence knows still shows."""
    values = also | settings.model_dump(by_alias=True, exclude_defaults=True)
    fields = type(settings).model_fields
    for key, value in getattr(settings, "arguments", {}).items():
        if key not in fields or value != fields[key].default:
            values[key] = value
    unsaid = ("name", "_target_", "arguments", *but)
    words = [f"{key}={format_value(value)}" for key, value in values.items() if key not in unsaid]
    return f" ({', '.join(words)})" if words else ""


def named(settings: BaseModel) -> str:
    return (
        f"{getattr(settings, 'target', None) or getattr(settings, 'name', '')}{keys_of(settings)}"
    )
