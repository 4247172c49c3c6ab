"""Let the same command continue its launch, even after a release has changed the defaults."""

import copy

from ictus.base.keys import ABSENT, Tree, flatten, get_key, overlap, set_key
from ictus.config.compatibility import has_older_defaults, possibly_typed_search_keys
from ictus.config.plan import Plan, Point, is_movable


def as_stored(wanted: Plan, stored: Plan, *, named: bool) -> tuple[Plan, list[str]]:
    """Return `wanted` with the defaults that `stored` began with, and the keys that this changed.

    What the user chose, then or now, stays as it is, so a real difference still shows. Within one
    edition, a changed default is the user's edit of conf/, and shows too.
    """
    plan = wanted.model_copy(deep=True)
    if [point.params for point in stored.points] != [point.params for point in plan.points]:
        return plan, []
    chosen = _chosen(stored) | _chosen(wanted)
    groups = chosen & stored.choices.keys()
    older = has_older_defaults(stored.edition, wanted.edition) and all(
        stored.choices[group] == wanted.choices.get(group) for group in groups
    )
    chosen -= groups
    if not named and not stored.flags.records_chosen_keys:
        # Without a name, other search settings mean another launch.
        chosen |= possibly_typed_search_keys(stored.base)
    kept: list[str] = []
    for point, before in zip(plan.points, stored.points, strict=True):
        kept += _restore(point, before, chosen if older else None)
    if older and not any(_shapes_space(key, stored, wanted) for key in chosen):
        plan.space = copy.deepcopy(stored.space)
        for point, before in zip(plan.points, stored.points, strict=True):
            point.space = copy.deepcopy(before.space)
    plan.edition = stored.edition
    return plan, list(dict.fromkeys(kept))


def _chosen(plan: Plan) -> set[str]:
    """Return the keys and groups that the user set for a plan."""
    typed = (word.partition("=")[0].lstrip("+~") for word in plan.arguments if "=" in word)
    unsure = () if plan.flags.records_chosen_groups else plan.choices
    return set(plan.chosen).difference(unsure).union(typed)


def _shapes_space(key: str, stored: Plan, wanted: Plan) -> bool:
    """Return whether setting `key` may have changed the search space."""
    of_points = [name for point in (*stored.points, *wanted.points) for name in point.space]
    return any(overlap(key, k) for k in ("search.space", *stored.space, *wanted.space, *of_points))


def _restore(point: Point, before: Point, chosen: set[str] | None) -> list[str]:
    """Give `point` the stored values of the keys outside `chosen`, and return those keys.

    None stands for all keys. If the two configs cannot be reconciled, `point` stays as it is.
    """
    old, new = flatten(before.config), flatten(point.config)
    meant = before.typed().plain()  # a key that it lacks means the schema's default
    tree, kept = copy.deepcopy(before.config), []
    for key in dict.fromkeys([*old, *new]):
        value = new.get(key, ABSENT)
        if value == old.get(key, ABSENT):
            continue
        if key not in old and value == get_key(meant, key):
            continue
        by_user = chosen is None or any(overlap(other, key) for other in chosen)
        if is_movable(key):
            if value is not ABSENT and (by_user or key in old) and _fits(tree, key):
                set_key(tree, key, value)
        elif not by_user:
            kept.append(key)
        elif value is ABSENT or not _fits(tree, key):
            return []
        else:
            set_key(tree, key, value)
    point.config = tree
    if chosen is not None:
        typed = {k: v for k, v in point.links.items() if any(overlap(k, c) for c in chosen)}
        point.links = before.links | typed
    return kept


def _fits(tree: Tree, key: str) -> bool:
    """Return whether each level above the key is a mapping, or can become one."""
    parent = key.rpartition(".")[0]
    node = get_key(tree, parent) if parent else tree
    return _fits(tree, parent) if node is ABSENT else isinstance(node, dict)
