"""Read and write bundles: arrays and JSON metadata in one safetensors file.

A bundle cannot hold code, and it carries a format version.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy
from numpy.typing import NDArray

from ictus.base.errors import IctusError, check_format
from ictus.base.files import write_bytes

FORMAT = 1
Arrays = dict[str, NDArray[Any]]


class DamagedBundle(IctusError):
    """The file is truncated, or is not a bundle."""


def write_bundle(path: Path, about: Mapping[str, Any], arrays: Arrays) -> None:
    """Write `arrays` and the JSON metadata `about` to `path` atomically."""
    text = json.dumps({"format": FORMAT, **about})
    packed = {name: np.array(array, order="C", copy=None) for name, array in arrays.items()}
    write_bytes(path, safetensors.numpy.save(packed, {"ictus": text}))


def read_bundle(path: Path, *, arrays: bool = True) -> tuple[dict[str, Any], Arrays]:
    """Return the metadata of a bundle and, unless `arrays` is false, its arrays."""
    try:
        with safetensors.safe_open(path, "numpy") as file:
            about = json.loads(file.metadata()["ictus"])
            check_format(about.pop("format", None), FORMAT, str(path))
            names = file.keys() if arrays else []
            return about, {name: file.get_tensor(name) for name in names}
    except (safetensors.SafetensorError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise DamagedBundle(f"{path} is damaged, or ictus did not write it ({error}).") from error


def prefixed(prefix: str, arrays: Mapping[str, NDArray[Any]]) -> Arrays:
    """Return the arrays with `prefix/` before each name."""
    return {f"{prefix}/{name}": array for name, array in arrays.items()}


def under(prefix: str, arrays: Arrays) -> Arrays:
    """Undo `prefixed`, dropping the arrays that lack the prefix."""
    start = f"{prefix}/"
    return {name.removeprefix(start): a for name, a in arrays.items() if name.startswith(start)}
