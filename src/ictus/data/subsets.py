"""Recognise the names under which a corpus gives its training, validation and test sets."""

import re
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Literal

SubsetName = Literal["train", "val", "test"]

SUBSET_HEADINGS = ("split", "set", "side", "subset", "partition", "fold", "datasplit", "dataset")

_NAMES: dict[SubsetName, str] = {
    "train": "train(ing)?",
    "val": "val|valid|validation|dev|devel|development|devtest",
    "test": "test(ing)?|holdout|heldout",
}
_EVAL = "eval(uation)?"


def subsets_called(names: Iterable[str]) -> dict[str, SubsetName]:
    """Return the subset that each of `names` means, for those that mean one.

    `eval` is the test set, as in TUSZ, unless there is a `test` and no other validation set.
    """
    bare = {name: re.sub(r"[\W_]|(set|data|split)$", "", name.lower()) for name in set(names)}
    found = {
        name: subset
        for name in bare
        for subset, pattern in _NAMES.items()
        if re.fullmatch(pattern, bare[name])
    }
    spare: SubsetName = (
        "val" if "test" in found.values() and "val" not in found.values() else "test"
    )
    return found | {name: spare for name in bare if re.fullmatch(_EVAL, bare[name])}


def subsets_of_folders(root: Path, paths: Collection[Path]) -> dict[Path, SubsetName | None]:
    """Return each file's subset, by the first of its folders that is named after one."""
    folders = {path: path.parent.relative_to(root).parts for path in paths}
    subsets = subsets_called(part for parts in folders.values() for part in parts)
    return {
        path: next((subsets[part] for part in parts if part in subsets), None)
        for path, parts in folders.items()
    }
