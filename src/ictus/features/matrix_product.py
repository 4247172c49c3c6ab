"""Multiply matrices in a way that leaves the other cores to torch."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from ictus.features.kinds.waveform import Values

_LIMIT_IN_USE = threading.RLock()  # the limit is global, so two threads would lose its value


def product(a: Values, b: Values) -> Values:
    """Return `a @ b`, computed on one thread."""
    with one_blas_thread():
        return np.asarray(a @ b)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit NumPy's linear algebra to one thread within a block.

    Features and a network take turns. After each turn, the idle threads of NumPy's BLAS and of
    torch spin on the cores that the other needs, which can make two cores half as fast as one.
    BLAS also rounds differently with each number of threads.
    """
    with _LIMIT_IN_USE, _blas().limit(limits=1):
        yield


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
