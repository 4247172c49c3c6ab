"""Write docs/api.md from the docstrings of the names in `ictus.__all__`. Run it by `make docs`."""

import inspect
import re
import textwrap
from functools import cached_property
from pathlib import Path
from typing import Any

import ictus

PAGE = Path(__file__).with_name("api.md")

_INTRODUCTION = """# Python API

<!-- `make docs` writes this page from the docstrings. Edit those instead. -->

Everything here is a name in `import ictus`. The functions take the same overrides as the command
line, and work in the current folder. Every path may be a `str` or a `Path`. Notes and warnings go
to the logger `ictus`.
"""
_FIELD_SECTIONS = ("Args", "Attributes", "Raises")


def render() -> str:
    """Return the whole page: a table of the names, and then a section for each."""
    names = sorted(ictus.__all__, key=lambda name: (name[0].isupper(), name))
    contents = ["| Name | What it does |", "|---|---|"]
    sections = []
    for name in names:
        value = getattr(ictus, name)
        summary = " ".join(_docstring(value).partition("\n\n")[0].split())
        contents.append(f"| [`{name}`](#ictus{name.lower()}) | {summary} |")
        sections.append(_entry(f"## ictus.{name}", name, value))
        if inspect.isclass(value):
            sections += _member_entries(name, value)
    return "\n".join([_INTRODUCTION, *contents, "", "\n\n".join(sections), ""])


def _member_entries(owner: str, cls: type) -> list[str]:
    """Describe the methods and properties that the class's own docstring does not list."""
    entries = []
    for name, member in vars(cls).items():
        is_property = isinstance(member, property | cached_property)
        value = member if is_property else getattr(cls, name, None)
        is_member = is_property or inspect.isroutine(value)
        is_listed = f"    {name}: " in _docstring(cls)
        if is_member and not name.startswith("_") and _docstring(value) and not is_listed:
            entries.append(_entry(f"### {owner}.{name}", name, value))
    return entries


def _entry(heading: str, name: str, value: Any) -> str:
    parts = [heading]
    if inspect.isfunction(value) or inspect.ismethod(value):
        parts.append(f"```python\n{name}({_parameters(value)})\n```")
    return "\n\n".join([*parts, _markdown(_docstring(value))])


def _parameters(function: Any) -> str:
    """Return the parameters with their defaults. Annotations differ between Python versions."""
    signature = inspect.signature(function)
    plain = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    return str(inspect.Signature([p for p in plain if p.name != "self"]))[1:-1]


def _docstring(value: Any) -> str:
    return inspect.cleandoc(value.__doc__ or "")


def _markdown(docstring: str) -> str:
    """Convert a docstring in Google's style."""
    text, *sections = re.split(r"(?m)^([A-Z][a-z]+):\n", docstring)
    parts = [text.strip()]
    for title, indented in zip(sections[::2], sections[1::2], strict=True):
        body = textwrap.dedent(indented).strip()
        if title.startswith("Example"):
            body = re.sub(r" *# doctest:.*", "", body)
            parts.append(f"```pycon\n{body}\n```")
        elif title in _FIELD_SECTIONS:
            items = re.sub(r"(?m)^([\w*.]+):", r"- `\1`:", re.sub(r"\n +", " ", body))
            parts.append(f"**{title}**\n\n{items}")
        else:
            parts.append(f"**{title}**\n\n{body}")
    return "\n\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
