"""Print Hydra's views of the config (--help, --cfg and --info), and complete overrides."""

import argparse
import itertools
import re

from ictus.base.keys import flatten
from ictus.config.composition.compose import Composer, parse_overrides, plain_tree
from ictus.config.composition.migration_hints import with_migration_hints
from ictus.config.plan import MOVABLE


def show(args: argparse.Namespace, parser: argparse.ArgumentParser) -> None:
    """Print the view that the command's flags ask for."""
    composer = Composer(args.config_dir)
    overrides = [str(override.input_line) for override in parse_overrides(args.overrides)]
    with with_migration_hints(overrides), composer.explaining(overrides):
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


def completions(before: list[str], word: str, *, movable: bool) -> list[str]:
    """List the completions of an override. With `movable`, only a resume's keys are offered."""
    folders = (b for a, b in itertools.pairwise(before) if a in ("--config-dir", "-cd"))
    composer = Composer(next(folders, None))
    key, equals, _ = word.partition("=")
    if equals:
        is_group = key == "hydra/launcher" or (key and composer.is_group(key))
        return [f"{key}={option}" for option in composer.options(key)] if is_group else []
    if movable:
        return [f"{name}=" for name in (*MOVABLE, "hydra/launcher")]
    groups = {g.partition("/")[0] for g in composer.hydra.list_all_config_groups()} - {"hydra"}
    chosen = [w.partition(",")[0] for w in before if "=" in w and w.partition("=")[0] in groups]
    keys = flatten(plain_tree(composer.compose(chosen), resolve=False))
    # One level at a time: `finetune.`, then `finetune.lr=`.
    steps = (re.match(rf"{re.escape(word)}[^.]*\.?", f"{name}=") for name in keys)
    return [*(f"{g}=" for g in (*groups, "hydra/launcher")), *(step[0] for step in steps if step)]
