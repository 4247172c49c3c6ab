"""The `ictus` command."""

import argparse
import logging
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from ictus.base.errors import IctusError
from ictus.base.stopping import Interrupted
from ictus.base.text import redact
from ictus.cli import data, detect, launch, review, score, status, ui


class _ToStderr(logging.Handler):
    """Looks up `sys.stderr` each time, so that a warning lands above a live progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        print(f"Warning: {record.getMessage()}", file=sys.stderr)


def make_parser() -> tuple[argparse.ArgumentParser, list[str]]:
    parser = argparse.ArgumentParser(
        prog="ictus",
        description="Sweep, track and resume seizure-detection experiments on EEG. "
        "For research: not a medical device.",
        epilog="`ictus sweep` alone runs a demo. `ictus train --help` lists the config. "
        'For tab completion: eval "$(ictus -sc install=bash)"',
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for module in (launch, status, ui, review, detect, score, data):
        module.register(commands)
    return parser, list(commands.choices)


def main(argv: Sequence[str] | None = None) -> int:
    log, handler = logging.getLogger("ictus"), _ToStderr()
    log.addHandler(handler)
    try:
        _dispatch(list(sys.argv[1:] if argv is None else argv))
    except IctusError as error:
        return _fail(str(error))
    except BrokenPipeError:
        return 128 + signal.SIGPIPE
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error))
    except Interrupted as stop:
        return 128 + stop.signum
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    finally:
        log.removeHandler(handler)
    return 0


def run() -> NoReturn:
    sys.exit(main())


def _dispatch(words: list[str]) -> None:
    parser, commands = make_parser()
    if {"-sc", "--shell-completion"} & set(words):
        from ictus.config.hydra_help import complete

        complete([word for word in words if "=" in word], commands)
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
        args.run(args)
    else:
        parser.print_help()


def _fail(message: str) -> int:
    print(f"Error: {redact(message)}", file=sys.stderr)
    return 1
