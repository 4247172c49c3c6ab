"""Turn what the user typed into a plan: one config, a grid of them, or a search space."""

import itertools
import math
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from hydra.core.override_parser.types import Override
from omegaconf import DictConfig, OmegaConf, open_dict

from ictus.base.errors import IctusError
from ictus.base.keys import Tree, overlap
from ictus.base.version import code_version
from ictus.config.checks import checked
from ictus.config.compatibility import EDITION
from ictus.config.composition.compose import Composer, links_in, parse_overrides, plain_tree
from ictus.config.composition.inherited_keys import drop_inherited_keys
from ictus.config.composition.loader import Layer, keys_set_by_user
from ictus.config.composition.migration_hints import with_migration_hints
from ictus.config.composition.storable import launcher_of, normalise_paths
from ictus.config.plan import MOVABLE, Plan, Point, new_id
from ictus.config.search.planning import added_keys, compose_search, space_of

Command = Literal["train", "grid", "sweep"]

MAX_GRID = 10_000
_HYDRA_KEYS = (
    "hydra/launcher",
    "hydra.launcher",
    "hydra.searchpath",
    "hydra.mode",
    "hydra.verbose",
    "hydra.sweeper.params",
)


def make_plan(
    command: Command, arguments: Sequence[str], config_dir: str | None, project: Path
) -> Plan:
    """Compose and validate the plan of a command. No data is read."""
    with with_migration_hints(arguments):
        return _make_plan(command, arguments, config_dir, project)


def _make_plan(
    command: Command, arguments: Sequence[str], config_dir: str | None, project: Path
) -> Plan:
    composer, overrides = Composer(config_dir), parse_overrides(arguments)
    for key in (override.key_or_group for override in overrides if override.is_hydra_override()):
        if not any(overlap(key, allowed) for allowed in _HYDRA_KEYS):
            raise IctusError(f"{key} has no effect here: a launch always lives in multirun/NAME.")
    fixed = [o for o in overrides if not o.is_sweep_override()]
    swept = [o for o in overrides if o.is_sweep_override()]
    if swept and command == "train":
        raise IctusError(
            f"{swept[0].input_line} gives several values. Add -m to run each, or write a list "
            "in brackets, as in model.hidden_sizes=[64,32]."
        )
    lines = [str(o.input_line) for o in fixed]
    with composer.explaining(lines):
        firsts = [] if command == "sweep" else [_first_value(override) for override in swept]
        root = (
            compose_search(composer, fixed, swept)
            if command == "sweep"
            else composer.compose([*lines, *firsts])
        )
        # A preset may be a grid. A key that the user sets is taken out of it.
        typed = [o.key_or_group for o in overrides]
        preset = parse_overrides([f"{k}={v}" for k, v in (root.hydra.sweeper.params or {}).items()])
        preset = [o for o in preset if not any(overlap(o.key_or_group, key) for key in typed)]
        searching = command == "sweep" and not root.hydra.sweeper.params
        if searching:
            space, branches = space_of(composer, root, fixed, swept)
            points = []
            for options, config, entries in branches:
                point = _point(config, options, typed, project)
                point.space = entries
                points.append(_traced(point, composer.layers_of(config), [*space, *entries]))
        else:
            points, space = _grid(composer, root, lines, [*preset, *swept], typed, project), {}
    in_files = keys_set_by_user([layer for layer in composer.layers_of(root) if layer.is_file])
    choices = {k: v for k, v in root.hydra.runtime.choices.items() if not k.startswith("hydra/")}
    unrepeated = ("name", "search", *(k for k in MOVABLE if not k.startswith("dataset.")))
    plan = Plan(
        id=new_id(),
        name=points[0].config["name"] or "",
        kind=_kind(len(points), searching=searching),
        created_s=time.time(),
        version=code_version(),
        arguments=(["--config-dir", config_dir] if config_dir else [])
        + [
            text
            for text, o in zip(arguments, overrides, strict=True)
            if not o.is_hydra_override()
            and not o.is_sweep_override()
            and (
                o.key_or_group in ("search", "search.metric")
                or not any(overlap(o.key_or_group, k) for k in unrepeated)
            )
        ],
        choices=choices,
        chosen=[k for k in (*typed, *in_files) if not k.startswith("hydra")],
        added=added_keys(swept),
        edition=EDITION,
        points=points,
        space=space,
        launcher=launcher_of(root),
    )
    return checked(plan)


def _first_value(override: Override) -> str:
    if not override.is_discrete_sweep():
        raise IctusError(
            f"A grid cannot list all of {override.input_line}. Use `ictus sweep` for it."
        )
    value = next(iter(override.sweep_string_iterator()), None)
    if value is None:
        raise IctusError(f"{override.input_line} gives no values.")
    return f"{override.get_key_element()}={value}"


def _grid(
    composer: Composer,
    root: DictConfig,
    lines: list[str],
    swept: list[Override],
    typed: list[str],
    project: Path,
) -> list[Point]:
    axes = []
    for override in swept:
        many = override.is_sweep_override()
        texts = override.sweep_string_iterator() if many else [override.get_value_element_as_str()]
        axes.append(
            [f"{override.get_key_element()}={t}" for t in itertools.islice(texts, MAX_GRID + 1)]
        )
    if math.prod(map(len, axes)) > MAX_GRID:
        raise IctusError(f"This grid has over {MAX_GRID:,} rows. Search it with `ictus sweep`.")
    groups = {o.key_or_group for o in swept if composer.is_group(o.key_or_group)}
    typed = typed + [o.key_or_group for o in swept]
    composed: dict[tuple[str, ...], DictConfig] = {} if swept else {(): root}
    points = []
    for row in itertools.product(*map(parse_overrides, axes)):
        # Composing is slow, so it is done once for each combination of groups.
        files = tuple(str(o.input_line) for o in row if o.key_or_group in groups)
        if files not in composed:
            composed[files] = composer.compose([*lines, *(str(o.input_line) for o in row)])
        params = {o.key_or_group: o.value() for o in row}
        with open_dict(config := composed[files]):
            for key in params.keys() - groups:
                OmegaConf.update(config, key, params[key], merge=False)
        point = _point(config, params, typed, project)
        points.append(_traced(point, composer.layers_of(config), list(params)))
    return points


def _traced(point: Point, layers: list[Layer], varied: list[str]) -> Point:
    """Record which keys the user set or varies, and keep the others from the user's targets."""
    point.user_keys = list(dict.fromkeys([*keys_set_by_user(layers), *varied]))
    point.warnings = drop_inherited_keys(point.config, layers, point.user_keys)
    return point


def _point(config: DictConfig, params: dict[str, Any], typed: list[str], project: Path) -> Point:
    tree: Tree = plain_tree(config)
    for given, other in (("seconds", "samples"), ("samples", "seconds")):
        if f"window.{given}" in typed and f"window.{other}" not in typed:
            tree["window"][other] = None
    tree["search"]["space"] = {}  # the plan holds it, flat and with the user's changes
    normalise_paths(tree, project)
    return Point(params=params, config=tree, links=links_in(config))


def _kind(points: int, *, searching: bool) -> Literal["single", "grid", "search"]:
    if searching:
        return "search"
    return "grid" if points > 1 else "single"
