"""Read a config file as people save it, and work out where its keys belong.

Hydra places a file's keys under its group, unless the file's very first lines say
`# @package _global_`. That line is easy to forget, misplace or misspell. Here it counts anywhere
in the file, and where it contradicts the file's keys, the keys decide.
"""

import io
import re
from pathlib import Path

from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra.plugins.config_source import ConfigResult
from omegaconf import DictConfig, OmegaConf
from yaml import YAMLError

from ictus.base.errors import IctusError
from ictus.base.keys import Tree
from ictus.config.schema import Config
from ictus.data.text import decode

GLOBAL = "_global_"

_DIRECTIVE = re.compile(r"^[ \t#-]*@[ \t]*package[ \t:=]+([\w.]+).*$", re.IGNORECASE | re.MULTILINE)
_TOP_LEVEL = {*Config.model_fields, "hydra"}


class YamlSource(FileConfigSource):
    """A folder of config files, each read by the rules of this module."""

    def load_config(self, config_path: str) -> ConfigResult:
        """Read one file. An error names it."""
        path = Path(self.path, self._normalize_file_name(config_path))
        text = _read(path)
        directive = _DIRECTIVE.search(text)
        stream = io.StringIO(_DIRECTIVE.sub(_as_comment, text))
        stream.name = str(path)  # for the positions in PyYAML's messages
        try:
            config = OmegaConf.load(stream)
        except (YAMLError, OSError) as error:
            raise IctusError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
        package = _normalised(directive[1]) if directive else None
        group, in_group, _ = config_path.partition("/")
        if in_group and group != "hydra" and isinstance(config, DictConfig):
            keys = {str(key): value for key, value in config.items_ex(resolve=False)}
            keys.pop("defaults", None)
            package = _package_for(path, group, keys, package)
        return ConfigResult(
            config=config,
            path=f"{self.scheme()}://{self.path}",
            provider=self.provider,
            header={"package": package},
        )


def _read(path: Path) -> str:
    data = path.read_bytes()
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return decode(data, str(path))
    return decode(data, str(path)) if "\0" in text else re.sub(r"\r\n?", "\n", text)


def _as_comment(directive: re.Match[str]) -> str:
    """Add the `#` that a directive needs to be valid YAML, if it lacks one."""
    return directive[0] if "#" in directive[0].partition("@")[0] else f"#{directive[0]}"


def _normalised(package: str) -> str | None:
    word = package.strip("_").lower()
    if word == "global":
        return GLOBAL
    return None if word == "group" else package


def _package_for(path: Path, group: str, keys: Tree, declared: str | None) -> str | None:
    """Return the package that a file of `group` is meant to have. None is the group's own."""
    if group not in _TOP_LEVEL:  # such as `experiment`: the config has no section for its keys
        return declared or GLOBAL
    names_its_section = isinstance(keys.get(group), DictConfig)
    if declared is None:
        return GLOBAL if names_its_section and "_target_" not in keys else None
    stray = [key for key in keys if key not in _TOP_LEVEL]
    if declared != GLOBAL or names_its_section or not (stray or list(keys) == ["name"]):
        return declared
    if sections := [k for k in keys if k in _TOP_LEVEL and isinstance(keys[k], DictConfig)]:
        raise IctusError(
            f"{path} says `# @package _global_` and sets {sections[0]}, so {stray[0]} would be a "
            f"top-level key too. Indent the keys of the {group} under a line `{group}:`."
        )
    return None
