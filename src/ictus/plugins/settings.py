"""The base of every config section in which a `_target_` may replace ictus's part."""

from typing import Any, ClassVar

from pydantic import Field, model_validator

from ictus.base.settings import Settings

BUILTIN_KEYS = "_builtin_"
"""In a section that `combines`, this key lists the keys that stay with ictus's part, although the
target has parameters of the same names."""


class Pluggable(Settings):
    """A section whose keys become a `_target_`'s arguments, if it has one."""

    kept: ClassVar[tuple[str, ...]] = ()
    """The keys that ictus goes on reading, and that the target never gets."""
    combines: ClassVar[bool] = False
    """Whether ictus's part still acts beside the target, on the keys that the target lacks."""

    target: str | None = Field(default=None, alias="_target_")
    arguments: dict[str, Any] = Field(default={})

    @model_validator(mode="before")
    @classmethod
    def _gather_arguments(cls, values: Any) -> Any:
        if not isinstance(values, dict) or not values.get("_target_") or "arguments" in values:
            return values
        fields = {key: values[key] for key in (*cls.kept, "_target_") if key in values}
        arguments = {key: value for key, value in values.items() if key not in (*fields, "name")}
        if "name" in cls.model_fields:
            fields["name"] = "custom"
        return fields | {"arguments": arguments}

    @model_validator(mode="after")
    def _names_its_code(self) -> "Pluggable":
        if not self.target and getattr(self, "name", None) == "custom":
            raise ValueError("it needs _target_, the import path of your function or class")
        return self

    def __hash__(self) -> int:
        return hash(self.model_dump_json(exclude={"arguments"}))

    @property
    def code(self) -> dict[str, Any]:
        """The target and its arguments, which have to be trusted before they run."""
        return {**self.arguments, "_target_": self.target} if self.target else {}
