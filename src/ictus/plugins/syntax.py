"""Split a Python file into top-level statements, without comments, docstrings and layout."""

import ast
import copy
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ictus.base.errors import IctusError

TOP_LEVEL = "the top level"
_LOOKING_UP = {"globals", "vars", "eval", "exec", "getmembers", "modules", "__dict__"}
_REGISTERING = {"__subclasses__", "__init_subclass__", "metaclass"}


@dataclass(frozen=True)
class Statement:
    """One top-level statement, or one name of an import."""

    label: str
    binds: str | None
    """The name by which other code reaches it; None if it may act by merely being run."""
    node: ast.stmt

    def mentions(self) -> set[str]:
        """Return the names and strings that occur in it."""
        return {word for node in ast.walk(self.node) for word in _words(node)}

    def reaches_anything(self) -> bool:
        """Return whether it may use a definition without spelling its name."""
        by_getattr = any(
            isinstance(node, ast.Call)
            and getattr(node.func, "id", "") == "getattr"
            and not all(isinstance(argument, ast.Constant) for argument in node.args[1:2])
            for node in ast.walk(self.node)
        )
        return by_getattr or bool(self.mentions() & (_LOOKING_UP | _REGISTERING))

    def imports(self, package: str) -> Iterator[str]:
        """Yield the dotted names that it imports, at any depth. `package` anchors relative ones."""
        for node in ast.walk(self.node):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                above = package.rsplit(".", node.level - 1)[0] if node.level else ""
                start = ".".join(filter(None, [above, node.module]))
                yield from (f"{start}.{alias.name}" for alias in node.names)
            elif isinstance(node, ast.Call) and "import_module" in _words(node.func):
                yield from (word for argument in node.args[:1] for word in _text(argument))

    def canonical(self) -> object:
        """Return its syntax tree as plain values that can be hashed."""
        return _canonical(self.node)


def statements_of(path: Path) -> list[Statement]:
    """Parse a file into its top-level statements."""
    try:
        tree = ast.parse(path.read_bytes(), str(path))
    except (SyntaxError, ValueError) as error:
        line = f", line {error.lineno}" if isinstance(error, SyntaxError) else ""
        raise IctusError(f"{path}{line} is not valid Python: {error.args[0]}.") from None
    for node in ast.walk(tree):
        for field in ("body", "orelse", "finalbody"):
            if isinstance(block := getattr(node, field, None), list):
                block[:] = [statement for statement in block if not _has_no_effect(statement)]
    return [part for node in tree.body for part in _statements(node)]


def _has_no_effect(node: ast.stmt) -> bool:
    if isinstance(node, ast.If) and not node.orelse:
        return ast.unparse(node.test) == "__name__ == '__main__'"
    return isinstance(node, ast.Pass) or (
        isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    )


def _statements(node: ast.stmt) -> Iterator[Statement]:
    if isinstance(node, ast.Import | ast.ImportFrom):
        for alias in node.names:
            name = alias.asname or alias.name.partition(".")[0]
            (one := copy.copy(node)).names = [alias]
            yield Statement(f"the import of {alias.name}", None if name == "*" else name, one)
    elif isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
        kind = "class" if isinstance(node, ast.ClassDef) else "function"
        by_name = not node.decorator_list and not node.name.startswith("__")
        yield Statement(f"{kind} {node.name}", node.name if by_name else None, node)
    elif isinstance(node, ast.Assign | ast.AnnAssign):
        first, *others = node.targets if isinstance(node, ast.Assign) else [node.target]
        if isinstance(first, ast.Name) and not others:
            acts = any(isinstance(inner, ast.Call) for inner in ast.walk(node))
            yield Statement(first.id, None if acts else first.id, node)
        else:
            yield Statement(TOP_LEVEL, None, node)
    else:
        yield Statement(TOP_LEVEL, None, node)


def _words(node: ast.AST) -> list[str]:
    names = (getattr(node, field, None) for field in ("id", "attr", "arg"))
    texts = [node.name] if isinstance(node, ast.alias | ast.FunctionDef) else _text(node)
    return [
        *(name for name in names if name),
        *(word for text in texts for word in text.split(".")),
    ]


def _text(node: ast.AST) -> list[str]:
    return [node.value] if isinstance(node, ast.Constant) and isinstance(node.value, str) else []


def _canonical(node: object) -> object:
    """Convert a tree to plain values, without the empty fields that differ by Python release."""
    if isinstance(node, ast.Constant):
        return repr(node.value)
    if isinstance(node, ast.AST):
        fields = {k: _canonical(v) for k, v in ast.iter_fields(node) if v is not None and v != []}
        return [type(node).__name__, fields]
    return [_canonical(item) for item in node] if isinstance(node, list) else node
