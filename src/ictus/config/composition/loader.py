"""Extend Hydra's config loader to record which file set each key.

It also differs from Hydra's in three ways. A later list replaces an earlier mapping, and the
reverse. A mapping with another `_target_` replaces the earlier one whole. `+key=value` is
accepted for a key that exists, so a script keeps working when a release adds that key to conf/.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.config_repository import (
    CachingConfigRepository,
    ConfigRepository,
    IConfigRepository,
)
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.default_element import GroupDefault, ResultDefault
from hydra.core.override_parser.types import Override, OverrideType
from hydra.errors import ConfigCompositionException
from omegaconf import DictConfig, ListConfig, OmegaConf, flag_override
from omegaconf.errors import OmegaConfBaseException

from ictus.base.keys import ABSENT, Tree, flatten, get_key, set_key
from ictus.config.composition.yaml_files import YamlSource

_ICTUS_PROVIDERS = ("main", "hydra", "schema")


@dataclass(frozen=True, eq=False)
class Layer:
    """One config file or one override, with the values that it sets."""

    name: str
    values: Tree
    groups: tuple[str, ...] = ()
    """The config groups whose option it chooses."""
    by_user: bool = True
    """Whether it was typed or lies outside ictus's conf/."""
    is_file: bool = False

    def sets(self, key: str) -> bool:
        """Return whether it sets `key` or something within it."""
        return get_key(self.values, key) is not ABSENT

    @property
    def keys(self) -> list[str]:
        """The dotted keys that it sets."""
        return list(flatten(self.values))


class _Repository(ConfigRepository):
    def initialize_sources(self, config_search_path: ConfigSearchPath) -> None:
        super().initialize_sources(config_search_path)
        self.sources = [
            YamlSource(source.provider, source.path) if source.scheme() == "file" else source
            for source in self.sources
        ]


class Loader(ConfigLoaderImpl):
    """After each composition, `layers` holds its files and overrides in the order of merging."""

    def __init__(self, search_path: ConfigSearchPath) -> None:
        super().__init__(search_path)
        self.repository = _Repository(search_path)
        self.layers: list[Layer] = []
        self._overrides: list[Override] = []

    def _parse_overrides_and_create_caching_repo(
        self, config_name: str | None, overrides: list[str]
    ) -> tuple[list[Override], CachingConfigRepository]:
        parsed, repo = super()._parse_overrides_and_create_caching_repo(config_name, overrides)
        self._overrides = [override for override in parsed if not override.is_hydra_override()]
        for override in self._overrides:
            if override.is_add() and not repo.group_exists(override.key_or_group):
                override.type = OverrideType.FORCE_ADD
        return parsed, repo

    def _compose_config_from_defaults_list(
        self, defaults: list[ResultDefault], repo: IConfigRepository
    ) -> DictConfig:
        """Merge the files, and clear what the overrides, which Hydra applies next, replace."""
        self.layers, config = [], OmegaConf.create()
        for default in defaults:
            part = super()._compose_config_from_defaults_list([default], repo)
            if not str(default.config_path).startswith("hydra/"):
                self.layers.append(_file_layer(default, part, repo))
                _clear_replaced(config, self.layers[-1].values)
            try:
                with flag_override(config, "no_deepcopy_set_nodes", True):
                    config.merge_with(part)
            except OmegaConfBaseException as error:
                raise ConfigCompositionException(f"In {default.config_path}: {error}") from None
        for override in self._overrides:
            key, line = override.key_or_group, str(override.input_line)
            if override.is_delete():
                continue
            if repo.group_exists(key) and not isinstance(override.value(), dict):
                self.layers.append(Layer(line, {}, groups=(key,)))
                continue
            self.layers.append(Layer(line, {}))
            set_key(self.layers[-1].values, key, override.value())
            _clear_for_override(config, override)
        return config


def keys_set_by_user(layers: Sequence[Layer]) -> list[str]:
    """List the keys and groups that were typed, or set in the user's files."""
    by_user = [layer for layer in layers if layer.by_user]
    return list(dict.fromkeys(key for layer in by_user for key in (*layer.groups, *layer.keys)))


def _file_layer(default: ResultDefault, content: DictConfig, repo: IConfigRepository) -> Layer:
    file = repo.load_config(str(default.config_path))
    assert file is not None
    choices = [entry for entry in file.defaults_list or () if isinstance(entry, GroupDefault)]
    return Layer(
        f"{str(default.config_path).removesuffix('.yaml')}.yaml",
        cast(Tree, OmegaConf.to_container(content)),
        tuple(str(choice.group).lstrip("/") for choice in choices),
        by_user=file.provider not in _ICTUS_PROVIDERS,
        is_file=True,
    )


def _clear_replaced(earlier: DictConfig, later: Tree, depth: int = 0) -> None:
    """Set each value of `earlier` to null that `later` replaces rather than merges with."""
    for key, new in later.items():
        old = earlier._get_node(key)
        if old is None or old._is_none() or old._is_missing() or old._is_interpolation():
            continue
        if depth and _replaces(new, old):
            earlier[key] = None
        elif isinstance(old, DictConfig) and isinstance(new, dict):
            _clear_replaced(old, new, depth + 1)


def _replaces(new: object, old: object) -> bool:
    if isinstance(new, list):
        return isinstance(old, DictConfig)
    if isinstance(new, dict) and isinstance(old, DictConfig) and "_target_" in old:
        return new.get("_target_", old["_target_"]) != old["_target_"]
    return isinstance(new, dict) and isinstance(old, ListConfig)


def _clear_for_override(config: DictConfig, override: Override) -> None:
    """Clear the value that an override replaces, also where Hydra would refuse new keys."""
    key, new = override.key_or_group, override.value()
    if not isinstance(new, dict | list):
        return
    old = OmegaConf.select(config, key, throw_on_resolution_failure=False)
    if not isinstance(old, DictConfig | ListConfig):
        return
    is_section = "." not in key and len(old) > 0
    adds_keys = isinstance(new, dict) and not set(new) <= set(map(str, old))
    would_be_refused = adds_keys and override.type is OverrideType.CHANGE
    if not is_section and (_replaces(new, old) or would_be_refused):
        OmegaConf.update(config, key, None, merge=False)
    elif isinstance(new, dict) and isinstance(old, DictConfig):
        _clear_replaced(old, new, depth=1)
