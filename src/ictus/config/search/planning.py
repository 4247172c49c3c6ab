"""Work out the space that a search is asked for, by its files and by the command line."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

from hydra.core.override_parser.types import Override
from omegaconf import DictConfig, OmegaConf, open_dict

from ictus.base.errors import IctusError
from ictus.base.keys import ABSENT, Tree, get_key, overlap
from ictus.config.composition.compose import Composer, plain_tree
from ictus.config.plan import changed, is_section
from ictus.config.schema import parse_config
from ictus.config.search.space import entry_of, flat_space

Entries = dict[str, Any]
Branch = tuple[dict[str, str], DictConfig, Entries]
"""One option of each group that is searched, the config that they give, and its own space."""

_MOST_BRANCHES = 200
_NOT_SEARCHED = ("dataset", "split", "search")


def compose_search(composer: Composer, fixed: list[Override], swept: list[Override]) -> DictConfig:
    """Compose a search's config. If no space is given, add the default one for the dataset."""
    lines = [str(o.input_line) for o in fixed]
    spaced = any(
        o.key_or_group == "search" or (o.is_add() and overlap(o.key_or_group, "search.space"))
        for o in fixed
    )
    if swept or spaced:
        return composer.compose(lines)
    root = composer.compose([line for line in lines if not line.startswith("search.space")])
    if root.search.space or root.hydra.sweeper.params:
        return composer.compose(lines) if any("search.space" in line for line in lines) else root
    return composer.compose(
        [f"search={'sdae_vote' if root.dataset.name == 'simulated' else 'sdae'}", *lines]
    )


def space_of(
    composer: Composer, root: DictConfig, fixed: list[Override], swept: list[Override]
) -> tuple[Entries, list[Branch]]:
    """Return the search space and its branches.

    If the search chooses among the options of config groups, the space holds only those groups,
    and each combination of options is a branch with entries of its own.
    """
    groups = _groups(composer, root, fixed, swept)
    branches = list(_branches(composer, root, groups, fixed, swept))
    added = added_keys(swept)
    for key in dict.fromkeys(key for _, _, entries in branches for key in entries):
        having = [get_key(plain_tree(config), key) is not ABSENT for _, config, _ in branches]
        for has, (_, config, entries) in zip(having, branches, strict=True):
            if not has and any(having):
                entries.pop(key, None)
            elif not has and key in added:  # Without a +, it is left to be refused.
                _add_key(config, key, entries[key])
    if len(branches) > 1:
        return {group: {"choices": list(options)} for group, options in groups.items()}, branches
    _, config, entries = branches[0]
    if not entries:
        raise IctusError(
            "There is nothing to search. Add search=sdae, or a range such as "
            "'model.dropout=interval(0,0.5)'."
        )
    return entries, [({}, config, {})]


def added_keys(overrides: list[Override]) -> list[str]:
    """Return the keys that were typed with a `+` or `++` in front."""
    return [o.key_or_group for o in overrides if o.is_add() or o.is_force_add()]


def _add_key(config: DictConfig, key: str, entry: Mapping[str, Any]) -> None:
    """Give a config the key of a typed range, with the range's first value."""
    value = entry["choices"][0] if "choices" in entry else entry["low"]
    with open_dict(config):
        OmegaConf.update(config, key, value, merge=False, force_add=True)


def _groups(
    composer: Composer, root: DictConfig, fixed: list[Override], swept: list[Override]
) -> dict[str, dict[str, Any]]:
    """Return the groups to choose among, with their options and each option's entries."""
    tree, groups = plain_tree(root), {}
    written = flat_space(tree["search"]["space"])
    typed = {o.key_or_group: o for o in (*fixed, *swept)}
    for key in filter(
        composer.is_group, dict.fromkeys([*written, *(o.key_or_group for o in swept)])
    ):
        if key in _NOT_SEARCHED or not is_section(tree, key):
            raise IctusError(f"{key} cannot be searched. Compare its files with `ictus train -m`.")
        entry = written.get(key, {})
        choices = entry.get("choices") if isinstance(entry, Mapping) else None
        option_spaces = choices if isinstance(choices, Mapping) else {}
        if override := typed.get(key):
            many = override.is_sweep_override()
            choices = entry_of(override, whole=False).get("choices") if many else [override.value()]
        if not choices or not isinstance(choices, list | Mapping):
            raise IctusError(f"{key} is a group, so search it as {key}=a,b or {{choices: [a, b]}}.")
        groups[key] = {str(option): option_spaces.get(option) or {} for option in choices}
    return groups


def _branches(
    composer: Composer,
    root: DictConfig,
    groups: dict[str, dict[str, Any]],
    fixed: list[Override],
    swept: list[Override],
) -> Iterator[Branch]:
    rows = list(itertools.islice(itertools.product(*groups.values()), _MOST_BRANCHES + 1))
    if len(rows) > _MOST_BRANCHES:
        raise IctusError(f"{', '.join(groups)} have over {_MOST_BRANCHES} combinations. Use fewer.")
    for row in rows:
        options = dict(zip(groups, row, strict=True))
        lines = [*root.hydra.overrides.task, *(f"{g}={option}" for g, option in options.items())]
        config = composer.compose([*root.hydra.overrides.hydra, *lines]) if options else root
        tree = plain_tree(config)
        entries = flat_space(tree["search"]["space"])
        for group, option in options.items():
            entries.pop(group, None)
            option_space = groups[group][option]
            if not isinstance(option_space, Mapping):
                raise IctusError(f"search.space.{group}.choices.{option} must hold keys, or null.")
            for key, entry in flat_space(option_space).items():
                # A key of the group itself may go without the group's name.
                inside = (
                    get_key(tree.get(group, {}), key) is not ABSENT or key.split(".")[0] not in tree
                )
                entries[f"{group}.{key}" if inside else key] = entry
        yield options, config, _as_typed(entries, tree, fixed, swept, groups)


def _as_typed(
    entries: Entries, tree: Tree, fixed: list[Override], swept: list[Override], groups: Entries
) -> Entries:
    """Add the typed ranges to `entries`, and take out the keys that are typed with one value."""
    typed = [
        o.key_or_group
        for o in (*fixed, *swept)
        if "." in o.key_or_group or not is_section(tree, o.key_or_group)
    ]
    kept = {k: entry for k, entry in entries.items() if not any(overlap(k, t) for t in typed)}
    return kept | {
        o.key_or_group: entry_of(o, whole=takes_whole_numbers(tree, o.key_or_group))
        for o in swept
        if o.key_or_group not in groups
    }


def takes_whole_numbers(tree: Tree, key: str) -> bool:
    """Return whether a key takes only whole numbers, which `interval(1,5)` does not tell."""
    if (current := get_key(tree, key)) is ABSENT:
        return False
    if key == "decision.tau":  # it also takes a share, but no share is a whole number
        return True
    parents = (key[:end] for end, character in enumerate(key) if character == ".")
    if any(get_key(tree, f"{parent}._target_") not in (ABSENT, None) for parent in parents):
        return isinstance(current, int)
    try:
        parse_config(changed(tree, {key: 0.5}, {}))
    except IctusError as error:
        return "integer" in str(error)
    return False
