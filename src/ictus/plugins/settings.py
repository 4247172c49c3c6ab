"""Define the base of every config section in which a `_target_` may replace ictus's part."""

from typing import Any, ClassVar

from pydantic import BeforeValidator, Field, model_validator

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


class Target(Pluggable):
    """The value of a key that names the user's code: a `_target_`, and that code's arguments."""

    @model_validator(mode="before")
    @classmethod
    def _gather_arguments(cls, values: Any) -> Any:
        if isinstance(values, Target):
            return values
        if not isinstance(values, dict) or not {"_target_", "target"} & values.keys():
            raise ValueError("it needs _target_, an import path, as in {_target_: my_file.MyClass}")
        if "arguments" in values or "_target_" not in values:
            return values
        arguments = {key: value for key, value in values.items() if key != "_target_"}
        return {"_target_": values["_target_"], "arguments": arguments}

    @model_validator(mode="after")
    def _names_its_code(self) -> "Target":
        if not self.target:
            raise ValueError("its _target_ is empty")
        return self

    @property
    def keywords(self) -> dict[str, Any]:
        """A copy of the arguments, without Hydra's `_partial_`, since ictus makes the call."""
        return {key: value for key, value in self.arguments.items() if key != "_partial_"}

    def __str__(self) -> str:
        arguments = ", ".join(f"{key}={value}" for key, value in self.keywords.items())
        return f"{self.target}({arguments})" if arguments else str(self.target)


def name_or_target(*names: str) -> BeforeValidator:
    """Return the validator of a key that takes one of `names` or a `Target`, for one message."""

    def check(value: Any) -> Any:
        names_code = isinstance(value, dict) and (value.get("_target_") or value.get("target"))
        if names_code or value in names or isinstance(value, Target):
            return value
        raise ValueError(f"it should be {', '.join(names)} or {{_target_: my_file.MyClass}}")

    return BeforeValidator(check)
