"""Turn the age of a stored launch into explicit flags, so that it goes on as it began.

This is the only module that knows what each release did differently. Other code asks
`plan.flags.NAME`, and never compares `plan.edition`. To change a behaviour that no config key
controls, add a field to `LaunchFlags` with `_since(EDITION)`. A new config key needs no flag,
because its schema default keeps the old behaviour.
"""

from dataclasses import dataclass, field, fields
from typing import Any

from ictus.base.keys import Tree
from ictus.data.settings import LAST_CLASS, NO_LABEL_FILES

EDITION = 2
"""The version of the defaults in conf/ and of the flags below. A release that changes either
raises it. Commit b28c09b wrote edition 0, and commit 0b09033 wrote edition 1."""

_FIRST_SEARCH_DEFAULTS = {
    "metric": "val/balanced_accuracy",
    "pruner": "median",
    "sampler": "tpe",
    "startup_trials": 8,
}


def _since(edition: int) -> Any:
    """Declare a flag that is true for launches of `edition` and later."""
    return field(metadata={"since": edition})


@dataclass(frozen=True)
class LaunchFlags:
    """The behaviours that differ between releases. Every flag is true for a new launch."""

    has_code_fingerprint: bool
    """The launch stores a fingerprint of the user's code, so an edit can be detected."""
    records_chosen_keys: bool = _since(1)
    """`Plan.chosen` lists every key that the user set, including those under `search`."""
    records_chosen_groups: bool = _since(2)
    """`Plan.chosen` lists only the groups that the user chose, and not all of them."""
    avoids_repeated_points: bool = _since(1)
    """A search proposes no point twice, and ends once it has tried a finite space."""
    packs_convolutions: bool = _since(1)
    """Small convolutional classifiers train as a pack."""
    averages_split_seeds: bool = _since(2)
    """Grid rows that differ only in `split.seed` are ranked by their mean, and not one by one."""
    prunes_on_objective: bool = _since(2)
    """A trial is pruned on `search.metric` under its best decision, not on `finetune.monitor`."""
    steps_in_numpy: bool = _since(2)
    """On the CPU, small dense networks train by the fast path, which rounds differently."""
    runs_module_hooks: bool = _since(2)
    """A model that is a LightningModule trains by its own methods, and not as a plain module."""


def flags_of(edition: int, *, has_code_fingerprint: bool) -> LaunchFlags:
    """Return the flags of a launch that was created under `edition`."""
    dated = {f.name: edition >= f.metadata["since"] for f in fields(LaunchFlags) if f.metadata}
    return LaunchFlags(has_code_fingerprint=has_code_fingerprint, **dated)


def with_stored_meanings(config: Tree) -> Tree:
    """Return a stored config with the dataset keys that make its labels read as they did then.

    Edition 0 had no `dataset.times`, and read its files in ways that are no longer the default.
    """
    dataset = config.get("dataset")
    if not isinstance(dataset, dict) or "times" in dataset:
        return config
    name, then = dataset.get("name"), Tree()
    if name == "arrays":
        then = {"positive": LAST_CLASS}
    elif name in ("edf", "bids"):
        then = {"times": "elapsed", "doubtful": "count", "suffixes": ["edf", "bdf"]}
    dataset = then | dataset
    if name == "edf" and not dataset.get("annotations"):
        dataset["annotations"] = NO_LABEL_FILES
    return config | {"dataset": dataset}


def possibly_typed_search_keys(config: Tree) -> set[str]:
    """Return the keys under `search` that may have been typed for a launch of edition 0.

    That edition did not record them. A key that still has its default of then was not typed.
    """
    search = config["search"]
    untouched = {key for key, value in _FIRST_SEARCH_DEFAULTS.items() if search.get(key) == value}
    return {f"search.{key}" for key in search.keys() - untouched}


def has_older_defaults(stored_edition: int, edition: int) -> bool:
    """Return whether conf/ may have held other defaults when a stored launch began."""
    return stored_edition < edition
