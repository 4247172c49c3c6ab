"""docs/config.md names every key of the schema in full, and no key that does not exist."""

import re
from pathlib import Path

from ictus.base.settings import Settings
from ictus.config.composition.compose import conf_folder
from ictus.config.schema import Config

PAGE = Path(__file__).parents[2] / "docs/config.md"
INTERNAL = ("arguments", "ready_bands")


def keys_of(settings, prefix=""):
    for name, field in settings.model_fields.items():
        kind, key = field.annotation, prefix + (field.alias or name)
        if isinstance(kind, type) and issubclass(kind, Settings):
            yield from keys_of(kind, f"{key}.")
        elif name not in INTERNAL:
            yield key


def test_the_reference_and_the_schema_have_the_same_keys():
    named = set(re.findall(r"`([\w.]+)`", PAGE.read_text()))
    keys = set(keys_of(Config))
    for file in conf_folder().glob("model/*.yaml"):  # a network's constructor may add keys
        keys |= {f"model.{key}" for key in re.findall(r"^  (\w+):", file.read_text(), re.MULTILINE)}
    assert keys - named == set()
    dotted = {name for name in named if "." in name and name.split(".")[0] in Config.model_fields}
    assert {name for name in dotted - keys if ".NAME." not in name} == set()
