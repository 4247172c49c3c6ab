"""Complete commands, flags, launches, config groups and keys when the user presses Tab."""

import argparse
import os
import re
from contextlib import suppress
from pathlib import Path

from ictus.base.errors import IctusError

# Bash splits a word at = and :, and replaces only the last piece.
_BASH = r"""_ictus_complete() {
    local line=${COMP_LINE:0:COMP_POINT} choice
    local word=${line##* }
    local kept=${word%"${word##*["$COMP_WORDBREAKS"]}"}
    COMPREPLY=()
    while IFS= read -r choice; do
        COMPREPLY+=("${choice#"$kept"}")
    done < <(COMP_LINE=$line "${1/#\~/$HOME}" -sc query=bash 2>/dev/null)
    if [[ ${#COMPREPLY[@]} == 1 && $COMPREPLY != *[=./] ]]; then COMPREPLY+=" "; fi
}
complete -o nospace -o default -F _ictus_complete ictus"""
_SCRIPTS = {
    "install=bash": _BASH,
    "install=zsh": f"autoload -U +X bashcompinit && bashcompinit\n{_BASH}",
    "install=fish": "complete -c ictus -a '(COMP_LINE=(commandline -cp) ictus -sc query=fish)'",
    "uninstall=bash": "complete -r ictus",
    "uninstall=zsh": "complete -r ictus",
    "uninstall=fish": "complete -e -c ictus",
}


def complete(parser: argparse.ArgumentParser, words: list[str]) -> None:
    """Answer `ictus -sc`: print the completions of a line, or a shell's script to install them."""
    if any(word.startswith("query=") for word in words):
        with suppress(IctusError, OSError):  # the rest of the line may be unfinished or wrong
            for choice in _choices(parser, os.environ.get("COMP_LINE", "")):
                print(choice)
    elif script := next((_SCRIPTS[word] for word in words if word in _SCRIPTS), None):
        print(script)
    else:
        raise IctusError(f"-sc takes one of {', '.join(_SCRIPTS)}.")


def _choices(parser: argparse.ArgumentParser, line: str) -> list[str]:
    *before, word = re.split(r"\s+", line.lstrip())[1:] or [""]
    while before and before[0] in _commands(parser):
        parser = _commands(parser)[before.pop(0)]
    flags = {flag: action for action in parser._actions for flag in action.option_strings}
    if before and before[-1] in flags and flags[before[-1]].nargs != 0:
        found = list(flags[before[-1]].choices or ())
    elif word.startswith("-"):
        found = [flag for flag in flags if flag.startswith("--")]
    else:
        takes_value = {flag for flag, action in flags.items() if action.nargs is None}
        plain = [
            this
            for last, this in zip(["", *before], before, strict=False)
            if not this.startswith("-") and last not in takes_value
        ]
        found = _positional(parser, len(plain), before, word)
    return sorted({str(choice) for choice in found if str(choice).startswith(word)})


def _positional(
    parser: argparse.ArgumentParser, given: int, before: list[str], word: str
) -> list[str]:
    actions = [action for action in parser._actions if not action.option_strings]
    if not actions or (given >= len(actions) and actions[-1].nargs not in ("*", "+")):
        return []
    action = actions[min(given, len(actions) - 1)]
    if action.dest == "overrides":
        from ictus.config.composition.hydra_help import completions

        return completions(before, word, movable=parser.prog.endswith(" resume"))
    if action.choices or action.dest not in ("name", "names", "model"):
        return list(action.choices or ())
    folders = (folder / "multirun" for folder in (Path.cwd(), *Path.cwd().parents))
    launches = next(filter(Path.is_dir, folders), Path("multirun"))
    return [plan.parent.name for plan in launches.glob("*/launch.json")]


def _commands(parser: argparse.ArgumentParser) -> dict[str, argparse.ArgumentParser]:
    inner = (a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
    return next((action.choices for action in inner), {})
