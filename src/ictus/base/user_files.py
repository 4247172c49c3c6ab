"""Tell the user's own Python files from installed libraries, without running either."""

import importlib.util
import sys
import sysconfig
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

_LIBRARY_FOLDERS = (
    Path(__file__).resolve().parents[1],
    Path(__file__).resolve().parents[2] / "hydra_plugins",
    Path(sysconfig.get_path("stdlib")).resolve(),
)


def is_user_file(file: str | Path) -> bool:
    """Return whether a path is a Python file outside ictus and the installed libraries."""
    path = Path(file)
    if path.suffix != ".py" or not path.is_file():
        return False
    installed = {"site-packages", "dist-packages"}.intersection(path.parts)
    return not installed and not any(map(path.resolve().is_relative_to, _LIBRARY_FOLDERS))


def user_modules(name: str, project: Path) -> dict[str, Path]:
    """Return the user's modules that importing a dotted name runs: its packages, then itself.

    As in an import, `sys.path` comes first. The project folder comes after it.
    """
    parts, found = name.replace(":", ".").split("."), {}
    if parts[0] == "__main__":
        file = getattr(sys.modules["__main__"], "__file__", None) or ""
        return {"__main__": Path(file)} if is_user_file(file) else {}
    if not parts[0].isidentifier():
        return {}
    spec = _top_level(parts[0], project)
    for depth in range(1, len(parts) + 1):
        if spec is None or (spec.origin and not is_user_file(spec.origin)):
            break
        if spec.origin:  # a folder without __init__.py has none
            found[".".join(parts[:depth])] = Path(spec.origin)
        folders = list(spec.submodule_search_locations or ())
        spec = PathFinder.find_spec(parts[depth], folders) if depth < len(parts) else None
    return found


def _top_level(name: str, project: Path) -> ModuleSpec | None:
    if spec := PathFinder.find_spec(name, [*sys.path, str(project)]):
        return spec
    with suppress(ImportError, ValueError):
        return importlib.util.find_spec(name)  # an editable install may bring a finder of its own
    return None
