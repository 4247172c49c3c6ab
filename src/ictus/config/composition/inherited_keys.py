"""Keep the keys of ictus's config files from reaching a user's `_target_`.

`+model._target_=my.Net` lays a target over `model/sdae.yaml`, whose keys the user never wrote. Such
an inherited key is passed on only if the target has a parameter of that name with no default.
"""

from collections.abc import Collection, Sequence
from pathlib import Path

from ictus.base.keys import Tree, format_value, overlap
from ictus.config.composition.loader import Layer
from ictus.config.schema import Config
from ictus.data.settings import DatasetSettings
from ictus.models.settings import CorruptionSettings
from ictus.plugins.fingerprint import fingerprint_code
from ictus.plugins.settings import BUILTIN_KEYS, Pluggable
from ictus.plugins.targets import parameters_of, required_parameters, resolve

_ROOT = "config.yaml"


def drop_inherited_keys(
    tree: Tree, layers: Sequence[Layer], user_keys: Collection[str]
) -> list[str]:
    """Edit a composed config in place, and return warnings for the user.

    It imports the targets, so call it only on what the user has just typed.
    """
    warnings: list[str] = []
    for section, field in Config.model_fields.items():
        values, kind = tree.get(section), field.annotation
        if not isinstance(values, dict) or not isinstance(values.get("_target_"), str):
            continue
        if kind is DatasetSettings:
            _pass_to_reader(values, layers, user_keys)
        elif isinstance(kind, type) and issubclass(kind, Pluggable):
            warnings += _drop(section, values, kind, layers, user_keys)
    if isinstance(tree.get("model"), dict) and tree["model"].get("_target_"):
        _drop_default_corruption(tree, layers, user_keys)
    return warnings


def _drop(
    section: str,
    values: Tree,
    kind: type[Pluggable],
    layers: Sequence[Layer],
    user_keys: Collection[str],
) -> list[str]:
    """Remove the inherited keys of one section, or leave them to ictus's part if it still acts."""
    written = [key for key in user_keys if key != section]
    inherited = {}
    for key in values.keys() & kind.model_fields.keys() - {"name", *kind.kept}:
        source = _last_to_set(f"{section}.{key}", layers)
        is_users = any(overlap(f"{section}.{key}", other) for other in written)
        if source and not is_users and not source.sets(f"{section}._target_"):
            inherited[key] = source
    if not inherited:
        return []
    warnings, target = [], _import(section, values["_target_"])
    named = {name for level in parameters_of(target) for name in level}
    required = required_parameters(target)
    for key, source in sorted(inherited.items()):
        if kind.combines and values[key] == kind.model_fields[key].default:
            del values[key]  # it is switched off
        elif key in required:
            continue
        elif kind.combines:
            if key in named:
                values.setdefault(BUILTIN_KEYS, []).append(key)
        else:
            value = values.pop(key)
            if key in named and not _is_default_option(section, source, layers):
                setting = f"{section}.{key}={format_value(value)}"
                warnings.append(
                    f"{values['_target_']} keeps its own default for {key}, and does not get "
                    f"{setting} from ictus's {source.name}. To pass it, type +{setting}."
                )
    return warnings


def _pass_to_reader(values: Tree, layers: Sequence[Layer], user_keys: Collection[str]) -> None:
    """Give a corpus reader the keys that it shares with a built-in reader, such as `seconds`."""
    common = next((layer.values for layer in layers if layer.name == "dataset_keys.yaml"), {})
    shared = [
        key
        for key in values.keys() & DatasetSettings.model_fields.keys() - {"arguments"}
        if key not in common.get("dataset", {}) and f"dataset.{key}" in user_keys
    ]
    if shared:
        parameters = parameters_of(_import("dataset", values["_target_"]))[0]
        for key in sorted(parameters.keys() & shared):
            values.setdefault("arguments", {})[key] = values.pop(key)


def _drop_default_corruption(
    tree: Tree, layers: Sequence[Layer], user_keys: Collection[str]
) -> None:
    """Undo the corruption that the default model's file chose, since that model is replaced."""
    chooser = next((layer for layer in reversed(layers) if "corruption" in layer.groups), None)
    if not chooser or any(overlap("corruption", key) for key in user_keys):
        return
    level = _last_to_set("corruption.level", layers)
    untouched = level is not None and level.name.startswith("corruption/")
    if untouched and _is_default_option("model", chooser, layers):
        tree["corruption"] = CorruptionSettings().plain()


def _is_default_option(group: str, file: Layer, layers: Sequence[Layer]) -> bool:
    """Return whether `file` is the option of `group` that applies when nothing chooses one."""
    choosers = [layer.name for layer in layers if group in layer.groups]
    return file.name.startswith(f"{group}/") and choosers == [_ROOT]


def _last_to_set(key: str, layers: Sequence[Layer]) -> Layer | None:
    return next((layer for layer in reversed(layers) if layer.sets(key)), None)


def _import(section: str, target: str) -> object:
    fingerprint_code([target], Path.cwd()).forget_if_edited()
    return resolve(section, target)
