"""The settings of a part that the user's own code may stand in for."""

from typing import Any, ClassVar

from pydantic import Field, model_validator

from ictus.base.settings import Settings


class Pluggable(Settings):
    """With a `_target_`, the section's other keys are that code's arguments."""

    kept: ClassVar[tuple[str, ...]] = ()
    """The keys that stay ictus's own."""

    target: str | None = Field(default=None, alias="_target_")
    arguments: dict[str, Any] = Field(default={})

    @model_validator(mode="before")
    @classmethod
    def _gather_arguments(cls, values: Any) -> Any:
        if not isinstance(values, dict) or not values.get("_target_") or "arguments" in values:
            return values
        own = {key: values[key] for key in (*cls.kept, "_target_") if key in values}
        rest = {key: value for key, value in values.items() if key not in (*own, "name")}
        return (
            own | {"arguments": rest} | ({"name": "custom"} if "name" in cls.model_fields else {})
        )

    @model_validator(mode="after")
    def _names_its_code(self) -> "Pluggable":
        if not self.target and getattr(self, "name", None) == "custom":
            raise ValueError("it needs _target_, the import path of your function or class")
        return self

    def __hash__(self) -> int:
        return hash(self.model_dump_json(exclude={"arguments"}))

    @property
    def code(self) -> dict[str, Any]:
        """What has to be trusted before it runs."""
        return {**self.arguments, "_target_": self.target} if self.target else {}
