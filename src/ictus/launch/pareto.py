"""Find the Pareto front of points that each have several losses."""

from collections.abc import Mapping
from typing import TypeVar

Key = TypeVar("Key")


def pareto_front(losses: Mapping[Key, tuple[float, ...]]) -> list[Key]:
    """Return the keys of the points that no other point dominates, best first by the first loss.

    One point dominates another if it is no worse on every loss, and better on at least one.
    """
    front: list[Key] = []
    front_points: dict[tuple[float, ...], None] = {}
    for key in sorted(losses, key=losses.__getitem__):  # only earlier points can dominate it
        point = losses[key]
        if point in front_points or not any(_is_no_worse(other, point) for other in front_points):
            front.append(key)
            front_points[point] = None
    return front


def _is_no_worse(point: tuple[float, ...], other: tuple[float, ...]) -> bool:
    return all(mine <= theirs for mine, theirs in zip(point, other, strict=True))
