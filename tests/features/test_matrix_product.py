import numpy as np
from threadpoolctl import threadpool_limits

from ictus.features.matrix_product import _blas, product


def blas_threads():
    return {pool["num_threads"] for pool in _blas().info()}


def test_a_product_takes_one_thread_and_gives_the_others_back():
    seen = []

    class Watched(np.ndarray):
        def __matmul__(self, other):
            seen.append(blas_threads())
            return np.asarray(self) @ other

    a = np.arange(6, dtype=np.float32).reshape(2, 3)
    with threadpool_limits(2, "blas"):
        assert product(a.view(Watched), a.T).tolist() == [[5, 14], [14, 50]]
        assert (seen, blas_threads()) == ([{1}], {2})
