"""Matrix products that leave the other cores to torch."""

import threading
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from ictus.features.waveform import Values

_LIMIT_IN_USE = threading.Lock()  # the limit is the process's, so two threads would lose its value


def product(a: Values, b: Values) -> Values:
    """`a @ b`, on one thread.

    Features and a network take turns. After each turn, the idle threads of NumPy's BLAS and of
    torch spin on the cores that the other needs, which can make two cores half as fast as one.
    BLAS also rounds differently with each number of threads.
    """
    with _LIMIT_IN_USE, _blas().limit(limits=1):
        return np.asarray(a @ b)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
