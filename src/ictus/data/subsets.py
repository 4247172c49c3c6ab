"""The names under which a corpus gives its own sides of a split."""

import re
from collections.abc import Collection, Iterable
from pathlib import Path

from ictus.data.recording import Subset

SUBSET_HEADINGS = ("split", "set", "side", "subset", "partition", "fold", "datasplit", "dataset")

_NAMES: dict[Subset, str] = {
    "train": "train(ing)?",
    "val": "val|valid|validation|dev|devel|development|devtest",
    "test": "test(ing)?|holdout|heldout",
}
_EVAL = "eval(uation)?"


def subsets_called(names: Iterable[str]) -> dict[str, Subset]:
    """The side that each of `names` means, for those that mean one.

    `eval` is the test side, as in TUSZ, unless there is a `test` and no other validation side.
    """
    bare = {name: re.sub(r"[\W_]|(set|data|split)$", "", name.lower()) for name in set(names)}
    sides = {
        name: side for name in bare for side in _NAMES if re.fullmatch(_NAMES[side], bare[name])
    }
    spare: Subset = "val" if "test" in sides.values() and "val" not in sides.values() else "test"
    return sides | {name: spare for name in bare if re.fullmatch(_EVAL, bare[name])}


def subsets_of_folders(root: Path, paths: Collection[Path]) -> dict[Path, Subset | None]:
    """Each file's side, by the first of its folders that is named after one."""
    folders = {path: path.parent.relative_to(root).parts for path in paths}
    sides = subsets_called(part for parts in folders.values() for part in parts)
    return {
        path: next((sides[part] for part in parts if part in sides), None)
        for path, parts in folders.items()
    }
