"""Run the user's features and augmentations, which take windows × channels × samples."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus.base.errors import IctusError
from ictus.base.hashing import digest
from ictus.features.kinds.waveform import Values
from ictus.plugins.fingerprint import targets_in
from ictus.plugins.settings import Pluggable
from ictus.plugins.targets import (
    Injectables,
    UserCodeError,
    bind_target,
    code_version,
    failing_as,
    matching_kwargs,
    refusing,
    resolve,
    seeded,
)

_RATE = ("rate_hz", "sfreq", "fs")


def custom_features(x: Values, settings: Pluggable, rate_hz: float) -> Values:
    """Return windows × channels × planes × length.

    A result without one row for each channel counts as a single channel.
    """
    with refusing():
        values = _apply("features", settings, x, {_RATE: lambda: rate_hz})
    if values.ndim < 1 or len(values) != len(x) or not values.size:
        raise IctusError(
            f"features._target_={settings.target} was passed {_passed(x)} and gave "
            f"{values.shape}. It must give one row a window: windows × channels × values."
        )
    if values.shape[1:2] != x.shape[1:2]:
        values = values[:, None]
    return values.reshape(*values.shape[:2], -1, values.shape[-1] if values.ndim > 2 else 1)


def probe_features(settings: Pluggable, channels: int, length: int, rate_hz: float) -> Values:
    """Return the features of some noise, after checking that each window's depend on it alone."""
    x = probe_windows(channels, length)
    together, alone = (
        custom_features(x, settings, rate_hz),
        custom_features(x[:1], settings, rate_hz),
    )
    slack = 1e-3 * np.abs(np.nan_to_num(alone, posinf=0, neginf=0)).max()
    if together[:1].shape != alone.shape or not np.allclose(together[:1], alone, 0, slack, True):
        raise IctusError(
            f"features._target_={settings.target} gives a window other values alone than among "
            f"{len(x)}. Features must not be random or use other windows, which could be test "
            "data. Leave scaling to `scaler`, and noise to `augment`."
        )
    return together


def probe_windows(channels: int, length: int) -> Values:
    """Return windows of noise. Their count differs from the other axes, so a swap of axes shows."""
    count = next(n for n in (5, 7, 11) if n not in (channels, length))
    noise = np.random.default_rng(0).normal(size=(count, channels, length))
    return (noise * np.linspace(10, 80, count)[:, None, None]).astype(np.float32)


def cache_key(recipe: str, settings: Pluggable) -> str:
    """Return a form of `recipe` that changes whenever the code behind a `_target_` does."""
    if not (targets := list(targets_in(settings.code))):
        return recipe
    return digest(recipe, [code_version("features", target) for target in targets])


def custom_augmentation(
    x: Values,
    labels: NDArray[np.int64],
    settings: Pluggable,
    rate_hz: float,
    seed: int,
    key: str = "augment",
) -> Values:
    """Augment windows with the user's code, with all random generators seeded from `seed`.

    A class is built anew for each call, so that no state lives outside the checkpoint.
    """
    injectables: Injectables = {
        _RATE: lambda: rate_hz,
        ("labels",): labels.copy,
        ("rng",): lambda: np.random.default_rng(seed),
        ("seed", "random_state"): lambda: seed,
    }
    resolve(key, str(settings.target))  # it may import torch, which is then seeded too
    with seeded(seed):
        changed = _apply(key, settings, x, injectables)
    if changed.shape != x.shape:
        raise UserCodeError(
            f"{key}._target_={settings.target} was passed {_passed(x)} and gave "
            f"{changed.shape}. It must return the windows, in the same shape."
        )
    return changed


def _apply(key: str, settings: Pluggable, x: Values, injectables: Injectables) -> Values:
    function: Callable[..., Any] = bind_target(
        key, str(settings.target), settings.arguments, injectables
    )
    more = {} if hasattr(function, "keywords") else matching_kwargs(function, injectables)
    failure = f"{key}._target_={settings.target} fails on {_passed(x)}"
    with failing_as(failure), np.errstate(all="ignore"):
        given: Any = np.array(x, np.float32, order="C")  # a copy: windows overlap in memory
        torch = sys.modules.get("torch")
        if torch and isinstance(function, torch.nn.Module):
            given = torch.from_numpy(given)
        result = function(given, **more)
        if result is None:
            raise TypeError("it returned nothing")
        return np.asarray(result.detach() if hasattr(result, "detach") else result, np.float32)


def _passed(x: Values) -> str:
    return f"windows × channels × samples of shape {x.shape}"
