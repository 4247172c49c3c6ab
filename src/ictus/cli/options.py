"""Add the arguments that several commands share."""

import argparse
from typing import TypeAlias

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"


def add_trust(parser: argparse.ArgumentParser) -> None:
    """Add `--trust`, which lets someone else's launch or detector run its code."""
    parser.add_argument(
        "--trust",
        action="store_true",
        help="let someone else's launch or detector run its own code",
    )


def add_overrides(parser: argparse.ArgumentParser, *, config_dir: bool = True) -> None:
    """Add the `KEY=VALUE` overrides and, if `config_dir`, the flag `--config-dir`."""
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="Hydra overrides")
    if config_dir:
        parser.add_argument("--config-dir", "-cd", help="a folder of your own config files")
