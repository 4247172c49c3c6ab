"""Tell a fault of the device from a mistake in a trial."""

import gc
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import torch

from ictus.base.errors import DeviceFault, DeviceOutOfMemory

# cuBLAS, cuDNN and MPS report theirs as plain RuntimeErrors. A wrong argument is the trial's own.
_SIGNS = re.compile(
    r"CUDA (driver )?error|CUDA out of memory|MPS backend out of memory"
    r"|CU(BLAS|DNN)_STATUS_(ALLOC|EXECUTION_FAILED|NOT_INITIALIZED|INTERNAL_ERROR|ARCH_MISMATCH)"
)
_NO_KERNELS = re.compile(
    r"no kernel image|invalid device function|ARCH_MISMATCH|not compatible with"
)


def device_fault(error: BaseException | None) -> DeviceFault | None:
    """Return the `DeviceFault` to raise if the device caused `error` or an error behind it."""
    while error:
        if isinstance(error, DeviceFault):
            return error
        text = _first_line(error)
        if isinstance(error, torch.OutOfMemoryError | torch.AcceleratorError) or (
            isinstance(error, RuntimeError) and _SIGNS.match(text)
        ):
            kind = DeviceOutOfMemory if _is_out_of_memory(error) else DeviceFault
            return kind(describe_device_error(error))
        error = error.__cause__
    return None


def describe_device_error(error: BaseException) -> str:
    """Say what went wrong on the device, and what the user can do about it."""
    text = _first_line(error)
    if _NO_KERNELS.search(text):
        return (
            f"torch {torch.__version__} (CUDA {torch.version.cuda}) has no kernels for this GPU: "
            f"{text}. Install a build of torch for an older CUDA, or use accelerator=cpu."
        )
    if _is_out_of_memory(error):
        return (
            f"The GPU ran out of memory: {text}. Lower batch_size or the model's size, free the "
            "card, or use accelerator=cpu."
        )
    return f"The GPU failed: {text}. Check the card and its driver, or use accelerator=cpu."


def _is_out_of_memory(error: BaseException) -> bool:
    text = _first_line(error)
    return isinstance(error, torch.OutOfMemoryError) or "out of memory" in text or "_ALLOC" in text


def _first_line(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0][:200].rstrip(".")


@contextmanager
def naming_faults() -> Iterator[None]:
    """Turn the device's errors into a `DeviceFault` while the block runs."""
    try:
        yield
    except Exception as error:
        if (fault := device_fault(error)) and fault is not error:
            raise fault from error
        raise


def free_memory() -> None:
    """Return unused memory to the device.

    Call this once the error is out of scope, because its traceback holds the tensors.
    """
    gc.collect()
    with suppress(RuntimeError):  # a lost card refuses this too
        torch.cuda.empty_cache()
        if torch.backends.mps.is_available():
            torch.mps.empty_cache()
