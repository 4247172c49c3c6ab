"""Parse the `ictus` command line, run the command, and turn errors into exit codes."""

import argparse
import gc
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from ictus.base.errors import IctusError, as_user_code_error, require_posix
from ictus.base.messages import printing_messages
from ictus.base.stopping import Interrupted
from ictus.base.text import redact
from ictus.base.user_traceback import debug_mode, show_traceback
from ictus.cli.commands import (
    compare,
    data,
    delete,
    importing,
    predict,
    report,
    score,
    status,
    train,
    ui,
)
from ictus.cli.repair import repairing_opened_launches


def make_parser() -> tuple[argparse.ArgumentParser, list[str]]:
    """Return the parser of all commands, and the commands' names."""
    parser = argparse.ArgumentParser(
        prog="ictus",
        description="Sweep, track and resume seizure-detection experiments on EEG. "
        "For research: not a medical device.",
        epilog="`ictus sweep` alone runs a demo. `ictus train --help` lists the config. "
        'For tab completion: eval "$(ictus -sc install=bash)"',
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for module in (train, status, ui, delete, report, compare, predict, score, importing, data):
        module.register(commands)
    _add_debug(parser)
    return parser, list(commands.choices)


def _add_debug(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--debug", action="store_true", help="run in one process; show tracebacks")
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for inner in action.choices.values():
                _add_debug(inner)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    with printing_messages(), debug_mode(on="--debug" in words):
        return _exit_code(words)


def _exit_code(words: list[str]) -> int:
    try:
        _dispatch(words)
    except BrokenPipeError:
        return 128 + signal.SIGPIPE
    except Interrupted as stop:
        return 128 + stop.signum
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except Exception as error:
        if (message := _message(error)) is None:
            raise
        show_traceback(error)
        print(f"Error: {redact(message)}", file=sys.stderr)
        return 1
    return 0


def _message(error: Exception) -> str | None:
    """Return the message for an error, or None for a bug in ictus, which needs its traceback."""
    if from_user_code := as_user_code_error(error):
        return str(from_user_code)
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    return str(error) if isinstance(error, IctusError | OSError) else None


def run() -> NoReturn:
    """Run the command line and exit. This is the installed `ictus` script."""
    code = main()
    gc.freeze()  # spares a last collection over all of torch's and Lightning's objects
    sys.exit(code)


def _dispatch(words: list[str]) -> None:
    parser = make_parser()[0]
    if {"-sc", "--shell-completion"} & set(words):
        from ictus.cli.completion import complete

        complete(parser, words)
        return
    args, rest = parser.parse_known_args(words)
    # argparse stops collecting overrides at the first flag among them.
    if rest and (not hasattr(args, "overrides") or any(word.startswith("-") for word in rest)):
        parser.error(f"unrecognized arguments: {redact(' '.join(rest))}")
    if rest:
        args.overrides = [*args.overrides, *rest]
    if args.version:
        from ictus.base.version import code_version

        print(f"ictus {code_version()}")
    elif hasattr(args, "run"):
        require_posix()
        with repairing_opened_launches():
            args.run(args)
    else:
        parser.print_help()
