"""Build the user's `nn.Module` from its signature, and read the logits from its output."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.parameter import is_lazy

from ictus.base.errors import IctusError
from ictus.models.devices import device_of, on_working_device
from ictus.models.lightning_modules import lightning_package, overridden
from ictus.models.settings import NetworkSpec
from ictus.plugins.targets import (
    Injectables,
    UserCodeError,
    call_target,
    definition_of,
    failing_as,
    matching_kwargs,
    parameters_of,
    required_parameters,
    resolve,
    takes_any_key,
)

# Other common names. With a default they may mean something else, so only required ones are filled.
_SYNONYMS = {
    "channels": ("n_channels", "num_channels", "in_channels", "in_chans"),
    "features": ("n_features", "num_features", "n_samples", "num_samples", "seq_len"),
    "classes": ("n_classes", "num_classes", "nb_classes"),
    "rate_hz": ("fs", "sampling_rate", "sample_rate"),
    "n_patients": ("num_patients", "n_subjects", "num_subjects"),
    "n_corpora": ("num_corpora",),
}


def build_custom_module(spec: NetworkSpec) -> nn.Module:
    """Build the module as float32, with every tensor in place, even those of lazy layers.

    It is on the CPU, unless its own code needs the GPU.
    """
    target, arguments = str(spec.model.target), spec.model.arguments
    kind, layout = resolve("model", target), spec.layout
    injectables = constructor_injectables(kind, spec)
    basic = {"channels": layout.channels, "features": layout.values, "classes": spec.classes}
    asked = matching_kwargs(kind, injectables, arguments)
    if takes_any_key(parameters_of(kind)[0]) and asked.keys() <= basic.keys():
        arguments = basic | arguments  # It may read them from **kwargs.
    module = call_target("model", target, arguments, injectables)
    if not isinstance(module, nn.Module):
        raise UserCodeError(
            f"model._target_={target} gives a {type(module).__name__}, not a torch.nn.Module."
        )
    if lightning_package(module):
        _create_late_layers(module, spec)
    _materialise(module.float(), spec)
    return module


def constructor_injectables(kind: Any, spec: NetworkSpec) -> Injectables:
    """Return what the constructor of a user's network or objective may ask for."""
    layout, rate_hz, required = spec.layout, spec.rate_hz, required_parameters(kind)
    injectables: dict[tuple[str, ...], Callable[[], Any]] = {
        ("channels", "n_chans"): lambda: layout.channels,
        ("features", "n_times"): lambda: layout.values,
        ("classes", "n_outputs"): lambda: spec.classes,
        ("rate_hz", "sfreq"): lambda: rate_hz,
        ("planes",): lambda: layout.planes,
        ("channel_names",): lambda: _names(spec),
        ("chs_info",): lambda: _chs_info(spec),
    }
    injectables |= {(name,): partial(int, count) for name, count in spec.counts.items()}
    if "input_window_seconds" in required and rate_hz:
        injectables["input_window_seconds",] = lambda: layout.values / rate_hz
    return {
        (*names, *(name for name in _SYNONYMS.get(names[0], ()) if name in required)): value
        for names, value in injectables.items()
    }


def try_setup(module: Any) -> None:
    """Call a LightningModule's `setup` outside a Trainer, as far as it runs without one."""
    with suppress(RuntimeError, AttributeError):
        module.setup("fit")


def call(function: Callable[..., Any], x: Tensor, spec: NetworkSpec, *more: Any) -> Any:
    """Call a network or one of its methods, and name the model and the shape if that fails."""
    name, shape = spec.model.target or spec.model.name, tuple(x.shape)
    with failing_as(f"The model {name} fails on batch × channels × features of shape {shape}"):
        return function(x, *more)


def tensors_in(output: Any) -> list[Tensor]:
    """Return the tensors in a tuple, a list or a mapping, or only the one called `logits`."""
    if isinstance(output, Tensor):
        return [output]
    if isinstance(output, Mapping):
        return tensors_in(output["logits"] if "logits" in output else list(output.values()))
    if hasattr(output, "logits"):
        return tensors_in(output.logits)
    parts = output if isinstance(output, tuple | list) else ()
    return [tensor for part in parts for tensor in tensors_in(part)]


def logits_in(output: Any, batch: int, spec: NetworkSpec) -> Tensor | None:
    """Return an output's first tensor of batch × classes, if it has one.

    For two classes, one logit an example is accepted too.
    """
    tensors = tensors_in(output)
    widths = (2, 1) if spec.classes == 2 else (spec.classes,)
    for width in widths:
        for tensor in tensors:
            if [n for n in tensor.shape if n != 1] == [n for n in (batch, width) if n != 1]:
                logits = tensor.reshape(batch, width)
                return logits if width > 1 else nn.functional.pad(logits, (1, 0))
    return None


def logits_of(module: nn.Module, x: Tensor, spec: NetworkSpec) -> Tensor:
    """Pass a batch through a network, and return its logits as batch × classes."""
    batch, output = len(x), call(module, x, spec)
    if (logits := logits_in(output, batch, spec)) is not None:
        return logits
    found = ", ".join(str(tuple(t.shape)) for t in tensors_in(output)) or type(output).__name__
    raise UserCodeError(
        f"The model {spec.model.target or spec.model.name} was passed {tuple(x.shape)} and "
        f"gave {found}. It must give batch × classes logits, {(batch, spec.classes)} here"
        f"{definition_of(module)}."
    )


def probe_batch(spec: NetworkSpec) -> Tensor:
    """Return noise whose batch size differs from every other axis, so that swapped axes fail."""
    layout = spec.layout
    size = next(n for n in (3, 5, 7, 11) if n not in (layout.channels, layout.values, spec.classes))
    generator = torch.Generator().manual_seed(0)
    return torch.randn(size, layout.channels, layout.values, generator=generator)


def _create_late_layers(module: Any, spec: NetworkSpec) -> None:
    """Run the hooks in which a LightningModule may create layers, since scoring has no Trainer."""
    with failing_as(f"The configure_model of {spec.model.target} fails"):
        module.configure_model()
    if not overridden(module, "forward"):
        raise UserCodeError(
            f"The model {spec.model.target} has no forward. ictus validates, scores and predicts "
            "with forward(x), which must give batch × classes logits."
        )
    if overridden(module, "setup"):
        try:
            _materialise(module, spec)
        except UserCodeError:
            module.train()
            what = f"The setup of {spec.model.target} fails without a Trainer, as in `predict`"
            with failing_as(what):
                module.setup("fit")


def _names(spec: NetworkSpec) -> list[str]:
    """Return the channels' names, or numbered ones where an input is no particular channel."""
    names, count = spec.channel_names, spec.layout.channels
    return list(names) if len(names) == count else [f"input{n + 1}" for n in range(count)]


def _chs_info(spec: NetworkSpec) -> list[dict[str, Any]]:
    """Return MNE's `info["chs"]` at 10-05 positions, a bipolar channel between its electrodes."""
    import mne

    positions = mne.channels.make_standard_montage("colin27_1005").get_positions()["ch_pos"]
    known = {name.upper(): place for name, place in positions.items()}
    described: list[dict[str, Any]] = mne.create_info(_names(spec), spec.rate_hz, "eeg")["chs"]
    for channel in described:
        if places := [known[e] for e in channel["ch_name"].upper().split("-") if e in known]:
            channel["loc"][:3] = np.mean(places, 0)
    return described


@torch.no_grad()
def _materialise(module: nn.Module, spec: NetworkSpec) -> None:
    """Pass a batch through, and undo what that did to the tensors that were there already."""

    def state() -> dict[str, Any]:
        return module.state_dict(keep_vars=True)

    name = f"The model {spec.model.target}"
    for key, value in state().items():
        if not isinstance(value, Tensor):
            raise IctusError(f"{name} keeps {key}, and only tensors can be stored. Use a buffer.")
    before = {key: tensor.clone() for key, tensor in state().items() if not is_lazy(tensor)}
    modes = {part: part.training for part in module.modules()}

    def forward_on(device: torch.device) -> None:
        logits_of(module.to(device), probe_batch(spec).to(device), spec)

    module.eval()
    on_working_device(forward_on, device_of(module))
    if any(map(is_lazy, state().values())):  # some layers may run in training only
        before = {k: t.clone() for k, t in state().items() if not is_lazy(t)} | before
        module.train()
        forward_on(device_of(module))
    for key, tensor in state().items():
        if is_lazy(tensor):
            raise IctusError(f"{name} never calls the lazy layer of {key}, so it has no size.")
        if tensor.is_complex():
            raise IctusError(f"{name} has the complex {key}. Keep it as torch.view_as_real does.")
        if key in before and before[key].shape == tensor.shape:
            tensor.copy_(before[key])
    for part in module.modules():
        part.training = modes.get(part, True)
