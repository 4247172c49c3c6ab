"""What may change between one start of a launch and the next, and what may not."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast
from urllib.parse import unquote

from omegaconf import DictConfig, OmegaConf

from ictus.base.errors import IctusError
from ictus.base.keys import ABSENT, Tree, flatten, get_key, set_key, spell
from ictus.experiment.records import Plan
from ictus.search.compose import Composer, parse_overrides

MOVABLE = frozenset(
    {
        "search.trials",
        "search.workers",
        "search.storage",
        "accelerator",
        "checkpoint.seconds",
        "figures",
        "dataset.root",
        "dataset.annotations",
    }
)


def settle(tree: Tree, project: Path) -> None:
    """Make a config fit to store: paths that survive a move of the project, and no password."""
    for key in ("dataset.root", "dataset.annotations"):
        if (value := get_key(tree, key)) not in (ABSENT, None):
            path = Path(os.path.normpath(project / Path(str(value)).expanduser()))
            set_key(
                tree, key, str(path.relative_to(project) if path.is_relative_to(project) else path)
            )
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


def launcher_of(config: DictConfig) -> Tree | None:
    """Unresolved, so that nothing from the environment is stored. None is the default."""
    launcher = cast(Tree, OmegaConf.to_container(config.hydra.launcher, resolve=False))
    return None if launcher["_target_"].endswith(".BasicLauncher") else launcher


def with_overrides(stored: Plan, arguments: Sequence[str], project: Path) -> Plan:
    """The plan that `ictus resume NAME overrides…` asks for."""
    plan, overrides = stored.model_copy(deep=True), parse_overrides(arguments)
    if any(o.key_or_group == "hydra/launcher" for o in overrides):
        lines = [str(o.input_line) for o in overrides if o.is_hydra_override()]
        plan.launcher = launcher_of(Composer().compose(lines, None))
        overrides = [o for o in overrides if not o.is_hydra_override()]
    for override in overrides:
        key, value = override.key_or_group, override.value()
        if override.is_sweep_override():
            raise _refusal(stored.name, [f"{key}: several values"])
        if key in plan.choices:
            if value != plan.choices[key]:
                raise _refusal(stored.name, [f"{key}: {plan.choices[key]} → {spell(value)}"])
            continue
        trees = [point.config for point in plan.points]
        if key.startswith("hydra.launcher."):
            trees, key = [plan.launcher or {}], key.removeprefix("hydra.launcher.")
        for tree in trees:
            if get_key(tree, key) is ABSENT:
                raise IctusError(f"Launch {stored.name} has no key {override.key_or_group}.")
            set_key(tree, key, value)
    for point in plan.points:
        settle(point.config, project)
    return plan


def require_same_work(stored: Plan, wanted: Plan) -> None:
    before, after = work_of(stored), work_of(wanted)
    differences = [
        f"{key}: {spell(before.get(key, ABSENT))} → {spell(after.get(key, ABSENT))}"
        for key in dict.fromkeys([*before, *after])
        if before.get(key, ABSENT) != after.get(key, ABSENT)
    ]
    if stored.kind == wanted.kind and wanted.trials_each < stored.trials_each and not differences:
        differences.append(
            f"search.trials: {stored.trials_each} → {wanted.trials_each} (it can only grow)"
        )
    if differences:
        raise _refusal(stored.name, differences)


def work_of(plan: Plan) -> dict[str, Any]:
    """All that decides a launch's results, by key. In a grid, a key holds its value in each row."""
    rows = [flatten(point.config) for point in plan.points]
    work: dict[str, Any] = {"kind": plan.kind, "rows": len(rows)}
    for key in dict.fromkeys(key for row in rows for key in row):
        values = [row.get(key, ABSENT) for row in rows]
        if key not in MOVABLE and key != "name":
            work[key] = values[0] if values.count(values[0]) == len(values) else values
    return work | flatten(plan.space, "search.space.")


def _refusal(name: str, differences: list[str]) -> IctusError:
    shown = differences[:12] + [f"and {len(differences) - 12} more"] * (len(differences) > 12)
    return IctusError(
        f"Launch {name} exists with a different config:\n  "
        + "\n  ".join(shown)
        + f"\nUse a new name, or `ictus resume {name}` to continue it as it was."
    )
