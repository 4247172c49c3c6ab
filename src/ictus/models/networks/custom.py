"""The user's `nn.Module`, as people write them: built by its signature, and read for its logits."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.parameter import is_lazy

from ictus.base.errors import IctusError
from ictus.base.user_files import is_user_file
from ictus.models.settings import NetworkSpec
from ictus.plugins.targets import (
    Offers,
    UserCodeError,
    failing_as,
    instantiate,
    matching_kwargs,
    parameters_of,
    resolve,
    takes_any_key,
)

_OURS = ("channels", "features", "classes")
# Other common names. With a default they may mean something else, so only required ones are filled.
_SYNONYMS = {
    "channels": ("n_channels", "num_channels", "in_channels", "in_chans"),
    "features": ("n_features", "num_features", "n_samples", "num_samples", "seq_len"),
    "classes": ("n_classes", "num_classes", "nb_classes"),
    "rate_hz": ("fs", "sampling_rate", "sample_rate"),
}


def build_custom_module(design: NetworkSpec) -> nn.Module:
    """With all its tensors in place, as float32, even those that its first batch creates."""
    target = str(design.model.target)
    kind = resolve("model", target)
    with failing_as(f"model._target_={target} cannot be built"):
        passed = instantiate("model", design.model.arguments)
    passed = _filled(kind, design, passed) | passed
    shown = ", ".join(f"{k}={v}" if len(str(v)) < 20 else f"{k}=…" for k, v in passed.items())
    with failing_as(f"model._target_={target} cannot be built with ({shown})"):
        module = kind(**passed)
        if not isinstance(module, nn.Module):
            raise TypeError(f"it gives a {type(module).__name__}, not a torch.nn.Module")
    _materialise(module.float(), design)
    return module


def call(function: Callable[..., Any], x: Tensor, design: NetworkSpec, *more: Any) -> Any:
    name, shape = design.model.target or design.model.name, tuple(x.shape)
    with failing_as(f"The model {name} fails on batch × channels × features of shape {shape}"):
        return function(x, *more)


def tensors_in(output: Any) -> list[Tensor]:
    """Of a tuple, a list or a mapping. One that is called `logits` stands alone."""
    if isinstance(output, Tensor):
        return [output]
    if isinstance(output, Mapping):
        return tensors_in(output["logits"] if "logits" in output else list(output.values()))
    if hasattr(output, "logits"):
        return tensors_in(output.logits)
    parts = output if isinstance(output, tuple | list) else ()
    return [tensor for part in parts for tensor in tensors_in(part)]


def logits_of(module: nn.Module, x: Tensor, design: NetworkSpec) -> Tensor:
    """The first output that is batch × classes; failing that, for two classes, one logit each."""
    batch, tensors = len(x), tensors_in(output := call(module, x, design))
    for width in (design.classes, 1)[: 1 + (design.classes == 2)]:
        for tensor in tensors:
            if [n for n in tensor.shape if n != 1] == [n for n in (batch, width) if n != 1]:
                logits = tensor.reshape(batch, width)
                return logits if width > 1 else nn.functional.pad(logits, (1, 0))
    found = ", ".join(str(tuple(t.shape)) for t in tensors) or type(output).__name__
    raise UserCodeError(
        f"The model {design.model.target or design.model.name} was passed {tuple(x.shape)} and "
        f"gave {found}. It must give batch × classes logits, {(batch, design.classes)} here"
        f"{_where(module)}."
    )


def probe_batch(design: NetworkSpec) -> Tensor:
    """As long as no other axis, so that a swap of axes shows."""
    layout = design.layout
    size = next(
        n for n in (3, 5, 7, 11) if n not in (layout.channels, layout.values, design.classes)
    )
    generator = torch.Generator().manual_seed(0)
    return torch.randn(size, layout.channels, layout.values, generator=generator)


def _filled(kind: Any, design: NetworkSpec, given: Mapping[str, Any]) -> dict[str, Any]:
    layout, rate_hz, levels = design.layout, design.rate_hz, parameters_of(kind)
    required = [
        name
        for name, p in levels[0].items()
        if p.default is p.empty and p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    ]
    offers: Offers = {
        ("channels", "n_chans"): lambda: layout.channels,
        ("features", "n_times"): lambda: layout.values,
        ("classes", "n_outputs"): lambda: design.classes,
        ("rate_hz", "sfreq"): lambda: rate_hz,
        ("planes",): lambda: layout.planes,
        ("channel_names",): lambda: _names(design),
        ("chs_info",): lambda: _chs_info(design),
    }
    offers = {
        (*names, *(n for n in _SYNONYMS.get(names[0], ()) if n in required)): value
        for names, value in offers.items()
    }
    if "input_window_seconds" in required and rate_hz:
        offers |= {("input_window_seconds",): lambda: layout.values / rate_hz}
    filled = matching_kwargs(kind, offers, given)
    if takes_any_key(levels[0]) and set(filled) <= set(_OURS):  # they may be read from **kwargs
        filled = dict(zip(_OURS, (layout.channels, layout.values, design.classes), strict=True))
    if missing := [name for name in required if name not in filled and name not in given]:
        raise IctusError(
            f"model._target_={design.model.target} needs {', '.join(missing)}{_where(kind)}. Give "
            f"it in the model's file, or as +model.{missing[0]}=…. ictus fills "
            f"{', '.join(' or '.join(names[:2]) for names in offers)}."
        )
    return filled


def _names(design: NetworkSpec) -> list[str]:
    """A voter or a quantile is no channel in particular."""
    names, count = design.channel_names, design.layout.channels
    return list(names) if len(names) == count else [f"input{n + 1}" for n in range(count)]


def _chs_info(design: NetworkSpec) -> list[dict[str, Any]]:
    """MNE's `info["chs"]`, at 10-05 positions. A bipolar channel lies between its electrodes."""
    import mne

    positions = mne.channels.make_standard_montage("colin27_1005").get_positions()["ch_pos"]
    known = {name.upper(): place for name, place in positions.items()}
    described: list[dict[str, Any]] = mne.create_info(_names(design), design.rate_hz, "eeg")["chs"]
    for channel in described:
        if places := [known[e] for e in channel["ch_name"].upper().split("-") if e in known]:
            channel["loc"][:3] = np.mean(places, 0)
    return described


@torch.no_grad()
def _materialise(module: nn.Module, design: NetworkSpec) -> None:
    """Pass a batch through, and undo what that did to the tensors that were there already."""

    def state() -> dict[str, Any]:
        return module.state_dict(keep_vars=True)

    name = f"The model {design.model.target}"
    for key in (key for key, value in state().items() if not isinstance(value, Tensor)):
        raise IctusError(f"{name} keeps {key}, and only tensors can be stored. Use a buffer.")
    before = {key: tensor.clone() for key, tensor in state().items() if not is_lazy(tensor)}
    modes = {part: part.training for part in module.modules()}
    logits_of(module.eval(), probe_batch(design), design)
    if any(map(is_lazy, state().values())):  # some layers may run in training only
        before = {k: t.clone() for k, t in state().items() if not is_lazy(t)} | before
        logits_of(module.train(), probe_batch(design), design)
    for key, tensor in state().items():
        if is_lazy(tensor):
            raise IctusError(f"{name} never calls the lazy layer of {key}, so it has no size.")
        if tensor.is_complex():
            raise IctusError(f"{name} has the complex {key}. Keep it as torch.view_as_real does.")
        if key in before and before[key].shape == tensor.shape:
            tensor.copy_(before[key])
    for part in module.modules():
        part.training = modes.get(part, True)


def _where(code: Any) -> str:
    """The file and line of a class's constructor, or of an instance's `forward`."""
    function = getattr(code, "__init__" if isinstance(code, type) else "forward", code)
    own = getattr(inspect.unwrap(function), "__code__", None)
    if not own or not is_user_file(own.co_filename):
        return ""
    return f" ({Path(own.co_filename).name}, line {own.co_firstlineno}, in {own.co_name})"
