"""Define the base class of every typed section of the configuration."""

from typing import Any

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """Immutable values that refuse unknown keys, NaN and infinity."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        populate_by_name=True,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    def plain(self) -> dict[str, Any]:
        """Return the values as JSON types, under their config keys."""
        return self.model_dump(mode="json", by_alias=True)
