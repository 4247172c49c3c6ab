"""Fingerprint the user's code that some `_target_`s depend on, without importing it."""

import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from importlib import invalidate_caches
from pathlib import Path

from ictus.base.hashing import digest
from ictus.base.user_files import user_modules
from ictus.plugins.syntax import Statement, statements_of

Fingerprint = dict[str, dict[str, str]]
"""By module, a hash of each class, function or constant that the targets can reach."""

_imported_as: dict[Path, str] = {}


@dataclass(frozen=True)
class UserCode:
    """The user's files that some targets need, and the fingerprint of what they reach."""

    files: dict[str, Path]
    """The file of each module that importing the targets runs."""
    fingerprint: Fingerprint

    def copies(self) -> dict[Path, bytes]:
        """Return the files' contents, under paths whose folder can go on PYTHONPATH."""
        return {_relative_path(name, path): path.read_bytes() for name, path in self.files.items()}

    def forget_if_edited(self) -> None:
        """Make a long-lived process, such as a notebook, import edited files again."""
        now = {path: digest(path.read_bytes().hex()) for path in self.files.values()}
        if any(_imported_as.get(path, mark) != mark for path, mark in now.items()):
            for name in self.files.keys() - {"__main__"}:
                sys.modules.pop(name, None)
        _imported_as.update(now)


def targets_in(tree: object) -> Iterator[str]:
    """Yield every `_target_` in a config, at any depth."""
    if isinstance(tree, Mapping):
        if isinstance(target := tree.get("_target_"), str):
            yield target
        tree = list(tree.values())
    if isinstance(tree, list | tuple):
        for branch in tree:
            yield from targets_in(branch)


def fingerprint_code(targets: Iterable[str], project: Path) -> UserCode:
    """Follow the targets through the user's modules, but not into installed libraries.

    A definition counts if code that counts mentions its name, so editing an unrelated class in the
    same file changes nothing. Where names may be looked up at run time, every definition counts.
    """
    files: dict[str, Path] = {}
    parts: dict[str, list[Statement]] = {}
    pending = sorted(set(targets))
    names = {word for target in pending for word in target.replace(":", ".").split(".")}
    if pending:
        invalidate_caches()
    for dotted in pending:
        for module, path in user_modules(dotted, project).items():
            if module not in files:
                files[module], parts[module] = path, statements_of(path)
                package = module if path.name == "__init__.py" else module.rpartition(".")[0]
                imports = {name for part in parts[module] for name in part.imports(package)}
                pending += sorted(imports.difference(pending))
    fingerprint = {}
    reached = _reached([part for statements in parts.values() for part in statements], names)
    for module, statements in parts.items():
        texts = defaultdict(list)
        for part in filter(reached.__contains__, statements):
            texts[part.label].append(part.canonical())
        if texts:
            fingerprint[module] = {label: digest(text) for label, text in texts.items()}
    return UserCode(files, fingerprint)


def code_changes(before: Fingerprint, after: Fingerprint) -> list[str]:
    """Describe each difference in a phrase, such as `my_net: class Gated changed`."""
    changes = []
    for module in dict.fromkeys([*before, *after]):
        old, new = before.get(module, {}), after.get(module, {})
        if not new:
            changes.append(f"{module}: no longer found, or no longer used")
            continue
        for label in dict.fromkeys([*old, *new]):
            if label not in old:
                changes.append(f"{module}: {label} is new")
            elif label not in new:
                changes.append(f"{module}: {label} is gone")
            elif old[label] != new[label]:
                changes.append(f"{module}: {label} changed")
    return sorted(changes, key=lambda change: not change.endswith(" changed"))


def _reached(parts: list[Statement], names: set[str]) -> set[Statement]:
    """Return the statements that always run, and those that `names` lead to."""
    reached: set[Statement] = set()
    while more := [p for p in parts if p not in reached and (not p.binds or p.binds in names)]:
        if any(part.reaches_anything() for part in more):
            return set(parts)
        reached.update(more)
        names = names.union(*(part.mentions() for part in more))
    return reached


def _relative_path(module: str, path: Path) -> Path:
    *packages, last = module.split(".")
    if path.name == "__init__.py":
        packages.append(last)
    return Path(*packages, path.name)
