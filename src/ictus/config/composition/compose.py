"""Compose a config with Hydra, from `conf/`, the user's files and overrides."""

import difflib
import os
import re
import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

from hydra import version
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from ictus.base.errors import IctusError
from ictus.base.keys import Tree, flatten
from ictus.base.messages import warn
from ictus.base.quiet import quiet
from ictus.base.text import redact
from ictus.config.composition.inherited_keys import drop_inherited_keys
from ictus.config.composition.loader import Layer, Loader, keys_set_by_user
from ictus.config.schema import Config, did_you_mean, parse_config
from ictus.data.settings import DatasetSettings
from ictus.splits.fold import SplitSettings

_PACKAGE = Path(__file__).resolve().parents[2]
_TEXT_KEYS = (
    "name",
    "dataset.root",
    "dataset.annotations",
    "dataset.patient_pattern",
    "dataset.sheet",
    "init.from",
    "init.fold",
    "search.storage",
)
_SWEEPABLE = set(_TEXT_KEYS) - {"name", "search.storage", "dataset.patient_pattern"}


def conf_folder() -> Path:
    """Return `conf/`, which is inside an installed package and at the top of a checkout."""
    inside = _PACKAGE / "conf"
    return inside if inside.is_dir() else _PACKAGE.parents[1] / "conf"


def quoted(text: str) -> str:
    """Quote `text` as the value of an override."""
    return QuotedString(text, Quote.single).with_quotes()


def parse_overrides(arguments: Sequence[str]) -> list[Override]:
    """Parse typed `key=value` words, and refuse the first that is not an override."""
    overrides = []
    for argument in arguments:
        line = _allow_new_key(_protect_text(argument))
        try:
            overrides.append(OverridesParser.create().parse_overrides([line])[0])
        except HydraException as error:
            # Path.is_dir would raise an error on a very long word.
            if "=" not in argument and os.path.isdir(argument):  # noqa: PTH112
                root = shlex.quote(f"dataset.root={argument}")
                raise IctusError(
                    f"{argument!r} is a folder, and not an override. To read the recordings in it, "
                    f"write dataset=folder {root}. `ictus data list` shows the other readers. A "
                    "folder of config files goes after --config-dir."
                ) from None
            raise IctusError(
                f"{redact(argument)!r} is not an override ({redact(str(error).splitlines()[0])}). "
                "Write key=value, and quote a value that holds special characters: \"key='a b'\"."
            ) from None
    return overrides


def _allow_new_key(argument: str) -> str:
    """Let a metric's or a splitter's keys be typed with or without `+`. The schema checks them."""
    key, equals, value = argument.lstrip("+").partition("=")
    section, _, inner = key.partition(".")
    if inner:
        is_splitter = section == "split" and inner not in SplitSettings.model_fields
    else:
        is_splitter = section == "split" and value.startswith("{")
    return f"++{key}={value}" if equals and (section == "metrics" or is_splitter) else argument


def _protect_text(argument: str) -> str:
    """Quote names and paths, so that `name=007` and a path with accents stay as typed."""
    key, equals, value = argument.partition("=")
    if key == "search.start_from" and value[:1] not in ("[", "{", "'", '"') and value != "null":
        return f"{key}={quoted(value)}"
    if not equals or key not in _TEXT_KEYS or value == "null" or value[:1] in ("'", '"'):
        return argument
    if key == "dataset.annotations" and value[:1] + value[-1:] == "[]" and not Path(value).exists():
        if re.search(r"['\"\[]", value[1:]):  # it is quoted already, or a sweep over lists
            return argument
        return f"{key}=[{','.join(quoted(item.strip()) for item in value[1:-1].split(','))}]"
    several = "," in value and key in _SWEEPABLE and not Path(value).exists()
    return argument if several else f"{key}={quoted(value)}"


class Composer:
    """Compose configs with a private Hydra, so that a caller's global Hydra is left alone."""

    def __init__(self, config_dir: str | None = None) -> None:
        version.setbase("1.3")
        search_path = create_config_search_path(f"file://{conf_folder()}")
        self._folders = [conf_folder(), *([Path(config_dir)] if config_dir else [])]
        if config_dir is not None:
            if not Path(config_dir).is_dir():
                raise IctusError(f"--config-dir {config_dir} is not a folder.")
            where = f"file://{Path(config_dir).resolve()}"
            search_path.prepend("command-line", where, SearchPathQuery(provider="schema"))
        self._loader = Loader(search_path)
        self._composed: dict[int, tuple[DictConfig, list[Layer]]] = {}
        self.hydra = Hydra(task_name="ictus", config_loader=self._loader)

    def is_group(self, key: str) -> bool:
        """Return whether `key` names a config group."""
        return any((folder / key).is_dir() for folder in self._folders)

    def compose(self, arguments: Sequence[str], config_name: str | None = "config") -> DictConfig:
        """Compose the config that some overrides give."""
        with self.explaining(arguments):
            config = self._loader.load_configuration(
                config_name, list(arguments), RunMode.RUN, from_shell=True
            )
        self._composed[id(config)] = config, self._loader.layers
        return config

    def layers_of(self, config: DictConfig) -> list[Layer]:
        """Return the files and overrides that `compose` merged into `config`, in order."""
        return self._composed[id(config)][1]

    @contextmanager
    def explaining(self, arguments: Sequence[str]) -> Iterator[None]:
        """Turn Hydra's errors into one message that names the key and the fix."""
        try:
            with quiet():
                yield
        except MissingConfigException as error:
            group, _, option = (error.missing_cfg_file or "").partition("/")
            if group == "hydra":
                group, _, option = (error.missing_cfg_file or "").rpartition("/")
            for folder in self._folders:
                if (misnamed := folder / f"{error.missing_cfg_file}.yml").is_file():
                    raise IctusError(f"Rename {misnamed} so that it ends in .yaml.") from None
            if not (options := self.options(group)):
                raise IctusError(_first_lines(error)) from None
            raise IctusError(
                f"There is no {group}={option}. Choose from: {', '.join(options)}."
            ) from None
        except (HydraException, OmegaConfBaseException, YAMLError, ValueError) as error:
            raise IctusError(self._unknown_key(error, arguments) or _first_lines(error)) from None

    def options(self, group: str) -> list[str]:
        """List the options of a config group, including those in its sub-folders."""
        inner = [g for g in self.hydra.list_all_config_groups() if f"{g}/".startswith(f"{group}/")]
        names = (f"{g}/{o}" for g in inner for o in self.hydra.config_loader.get_group_options(g))
        return sorted(name.removeprefix(f"{group}/") for name in names)

    def _unknown_key(self, error: Exception, arguments: Sequence[str]) -> str | None:
        if not (found := re.match(r"Could not override '([^']+)'", str(error))):
            return None
        if hint := self._needs_plus(found[1], arguments):
            return hint
        groups = [a for a in arguments if self.is_group(a.partition("=")[0]) and "={" not in a]
        known = [*flatten(plain_tree(self.compose(groups), resolve=False)), "experiment"]
        known += {key.partition(".")[0] for key in known}
        return f"There is no key or group {found[1]} in this config.{did_you_mean(found[1], known)}"

    def _needs_plus(self, key: str, arguments: Sequence[str]) -> str | None:
        """Return the advice for a `_target_`, or an argument of one, that was typed without `+`."""
        typed = next((a for a in arguments if a.startswith(f"{key}=")), f"{key}=…")
        section, _, last = key.rpartition(".")
        if key.partition(".")[0] not in Config.model_fields:
            return None
        advice = f"a new key takes a + in front. Type +{redact(typed)}"
        if last == "_target_" or "_target_" in typed.partition("=")[2]:
            return f"{section or key} has no _target_ yet, and {advice}"
        if section == "trainer":
            return f"There is no key {key} yet, and {advice}"
        if any(layer.sets(f"{section}._target_") for layer in self._loader.layers):
            files = [layer for layer in self._loader.layers if not layer.name.endswith(typed)]
            known = [k for layer in files for k in layer.keys if k.startswith(f"{section}.")]
            close = difflib.get_close_matches(last, [k.rpartition(".")[2] for k in known], 1)
            guess = f" Did you mean {section}.{close[0]}?" if close else ""
            return (
                f"There is no key {key} in this config.{guess} If it is an argument of "
                f"{section}._target_, {advice}"
            )
        return None


def _first_lines(error: Exception) -> str:
    text = str(error).partition("Config search path")[0]
    cause = f" ({str(error.__cause__).splitlines()[0]})" if error.__cause__ else ""
    return redact(" ".join(text.split())[:500] + cause)


def plain_tree(config: DictConfig, *, resolve: bool = True) -> Tree:
    """Return the config as plain values, without Hydra's section."""
    ours = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    return cast(Tree, OmegaConf.to_container(ours, resolve=resolve, throw_on_missing=resolve))


def links_in(config: DictConfig) -> dict[str, str]:
    """Return the keys whose whole value is `${another.key}`, each with that key."""
    values: dict[str, Any] = flatten(plain_tree(config, resolve=False))
    for key, value in list(values.items()):
        if isinstance(value, list):
            values |= {f"{key}.{index}": item for index, item in enumerate(value)}
    found = {
        k: re.fullmatch(r"\$\{(\w[\w.]*)\}", v) for k, v in values.items() if isinstance(v, str)
    }
    return {
        key: match[1] for key, match in found.items() if match and not key.startswith("search.")
    }


def compose_config(overrides: Sequence[str], config_dir: str | None = None) -> Config:
    """Compose and check one config, for work that makes no launch."""
    composer, parsed = Composer(config_dir), parse_overrides(overrides)
    arguments = [str(override.input_line) for override in parsed]
    with composer.explaining(arguments):
        config = composer.compose(arguments)
        tree, layers = plain_tree(config), composer.layers_of(config)
    for warning in drop_inherited_keys(tree, layers, keys_set_by_user(layers)):
        warn(warning)
    return parse_config(tree)


def dataset_settings(overrides: list[str], config_dir: str | None = None) -> DatasetSettings:
    """Return the settings of the corpus that some overrides name."""
    return compose_config(overrides, config_dir).dataset
