"""Make a composed config fit to store."""

import os
import re
from pathlib import Path
from typing import cast
from urllib.parse import unquote

from omegaconf import DictConfig, OmegaConf

from ictus.base.errors import IctusError
from ictus.base.keys import ABSENT, Tree, get_key, set_key


def normalise_paths(tree: Tree, project: Path) -> None:
    """Make the data paths relative to the project, and remove the study's password."""
    for key in ("dataset.root", "dataset.annotations"):
        if (value := get_key(tree, key)) not in (ABSENT, None):
            if isinstance(value, list):
                set_key(tree, key, [_portable(item, project) for item in value])
            else:
                set_key(tree, key, _portable(value, project))
    if isinstance(url := get_key(tree, "search.storage"), str) and url is not ABSENT:
        found = re.search(r"://[^:/@]*(:([^/]*))@", url) or re.search(
            r"[?&](password=([^&]*)&?)", url
        )
        if found and not url.startswith("postgresql"):
            raise IctusError(
                "search.storage holds a password. Have its driver read that from the environment."
            )
        if found:
            os.environ["PGPASSWORD"] = unquote(found[2])  # where libpq, here and in workers, looks
            set_key(
                tree, "search.storage", (url[: found.start(1)] + url[found.end(1) :]).rstrip("?&")
            )


def _portable(value: object, project: Path) -> str:
    path = Path(os.path.normpath(project / Path(str(value)).expanduser()))
    return str(path.relative_to(project) if path.is_relative_to(project) else path)


def launcher_of(config: DictConfig) -> Tree | None:
    """Return the launcher's config, or None for the default launcher.

    It stays unresolved, so that nothing from the environment is stored.
    """
    launcher = cast(Tree, OmegaConf.to_container(config.hydra.launcher, resolve=False))
    return None if launcher["_target_"].endswith(".BasicLauncher") else launcher
