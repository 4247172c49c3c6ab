"""Tell a fault of the device from a mistake in a trial."""

import gc
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import torch

from ictus.base.errors import DeviceFault

# cuBLAS, cuDNN and MPS report theirs as plain RuntimeErrors. A wrong argument is the trial's own.
_SIGNS = re.compile(
    r"CUDA (driver )?error|CUDA out of memory|MPS backend out of memory"
    r"|CU(BLAS|DNN)_STATUS_(ALLOC|EXECUTION_FAILED|NOT_INITIALIZED|INTERNAL_ERROR)"
)


def device_fault(error: BaseException | None) -> DeviceFault | None:
    """What to tell the user, if the device caused `error` or an error behind it."""
    while error:
        if isinstance(error, DeviceFault):
            return error
        text = str(error).strip().partition("\n")[0][:200]
        if isinstance(error, torch.OutOfMemoryError | torch.AcceleratorError) or (
            isinstance(error, RuntimeError) and _SIGNS.match(text)
        ):
            return DeviceFault(
                f"The GPU failed: {text.rstrip('.')}. Free the card, or use accelerator=cpu."
            )
        error = error.__cause__
    return None


@contextmanager
def naming_faults() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if (fault := device_fault(error)) and fault is not error:
            raise fault from error
        raise


def free_memory() -> None:
    """Call it once the error is out of scope: its traceback holds the tensors."""
    gc.collect()
    with suppress(RuntimeError):  # a lost card refuses this too
        torch.cuda.empty_cache()
        if torch.backends.mps.is_available():
            torch.mps.empty_cache()
