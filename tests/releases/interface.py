"""List the public interface of whichever ictus is imported, as lines of text."""

import argparse
import contextlib
import dataclasses
import inspect
import io
import json
from pathlib import Path

import numpy as np
import yaml

import ictus
from ictus.cli.main import main, make_parser
from tests.harness import TINY


def public_interface():
    """Writes two small launches to the working folder."""
    # A detector that raises no alarm has no event precision and no delay, so this one raises some.
    words = [*TINY.split(), "decision.threshold=0.01"]
    results = [ictus.train(words, f"name={n}", f"seed={i}") for i, n in enumerate("ab")]
    detector = ictus.load_detector("a")
    detection = detector.predict(300 * np.sin(np.arange(3 * 2560) / 10).reshape(3, -1))
    # Only the first three classes are exported, so the others' names are merely labels here.
    returned = {
        "Results": results[0],
        "Detector": detector,
        "Detection": detection,
        "Verdict": detection.verdict,
        "Rule": detector.rule,
        "Spec": detector.spec,
    }
    lines = {*_functions(), *_flags(make_parser()[0]), *_config_keys(), *_json_keys()}
    lines |= {f"attribute {kind}.{name}" for kind, x in returned.items() for name in _attributes(x)}
    header = Path("multirun/a/results.csv").read_text().splitlines()[0]
    return sorted(lines | {f"column {name}" for name in header.split(",")})


def _functions():
    named = {name: getattr(ictus, name) for name in ictus.__all__}
    yield from (f"name {name}" for name in named)
    named |= {f"Detector.{n}": getattr(ictus.Detector, n) for n in ("predict", "save", "load")}
    for name, function in named.items():
        if inspect.isroutine(function):
            for place, p in enumerate(inspect.signature(function).parameters.values()):
                yield f"argument {name} {p.name} {'named' if p.kind == p.KEYWORD_ONLY else place}"


def _attributes(value):
    if not dataclasses.is_dataclass(value):
        return getattr(type(value), "model_fields", dir(value))
    return [name for name in dir(value) if not name.startswith("_")]


def _flags(parser):
    for action in parser._actions:
        yield from (f"flag {parser.prog} {flag}" for flag in action.option_strings)
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from _flags(command)


def _config_keys():
    folder = Path(ictus.__file__).parents[2] / "conf"
    for path in folder.rglob("*.yaml"):
        if path.parent != folder:
            yield f"option {path.relative_to(folder).with_suffix('')}"
    options = [p for p in folder.glob("*/*.yaml") if p.parent.name != "search"]
    for path in options:
        choice = f"{path.parent.name}={path.stem}"
        tree = yaml.safe_load(_printed(f"train --cfg job {choice}"))
        own = {path.parent.name: tree.get(path.parent.name)}
        yield from (f"key {choice} {key}" for key in _keys(own))
    yield from (f"key {key}" for key in _keys(yaml.safe_load(_printed("train --cfg job"))))


def _json_keys():
    data = "dataset=simulated dataset.channel_count=3 dataset.cohort_size=2 dataset.seconds=30"
    tsv = sorted(Path("multirun/a/predictions").glob("*.tsv"))[0]
    commands = (f"evaluate a {data}", "compare a b", f"score {tsv} {tsv}", f"data check {data}")
    for command in commands:
        for key in _keys(json.loads(_printed(f"{command} --json"))):
            yield f"json {command.split()[0]} {key}"


def _keys(value, prefix=""):
    if isinstance(value, list):
        for item in value:
            yield from _keys(item, prefix)
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield f"{prefix}{key}"
            yield from _keys(inner, f"{prefix}{key}.")


def _printed(command):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main(command.split()) == 0, command
    return out.getvalue()
