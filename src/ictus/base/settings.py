"""The base of every typed piece of configuration."""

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
        """The values as JSON holds them."""
        return self.model_dump(mode="json", by_alias=True)
