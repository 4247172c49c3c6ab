"""Hydra's own views of the config: --help, --cfg, --info and shell completion."""

import argparse
import os

from ictus.config.compose import Composer, parse_overrides


def show(args: argparse.Namespace, parser: argparse.ArgumentParser) -> None:
    composer = Composer(args.config_dir)
    overrides = [str(override.input_line) for override in parse_overrides(args.overrides)]
    with composer.explaining(overrides):
        if args.cfg:
            composer.hydra.show_cfg("config", overrides, args.cfg, args.package, args.resolve)
        elif args.info:
            composer.hydra.show_info(args.info, "config", overrides)
        else:
            print(f"{parser.format_help()}\nconfig groups (GROUP=OPTION):")
            groups = {g.partition("/")[0] for g in composer.hydra.list_all_config_groups()}
            for group in sorted(groups - {"hydra"}):
                print(f"  {group}: {', '.join(composer.options(group))}")
            print("\nconfig (KEY=VALUE):")
            composer.hydra.show_cfg("config", overrides, "job", None)


def complete(overrides: list[str], commands: list[str]) -> None:
    """Hydra's completion, taught that a command comes before the overrides."""
    if any(word.startswith("query=") for word in overrides):
        program, _, rest = os.environ.get("COMP_LINE", "").partition(" ")
        command, space, rest = rest.lstrip().partition(" ")
        if not space:
            print(" ".join(name for name in commands if name.startswith(command)))
            return
        os.environ["COMP_LINE"] = f"{program} {rest}"
    composer = Composer()
    with composer.explaining([]):
        composer.hydra.shell_completion("config", overrides)
