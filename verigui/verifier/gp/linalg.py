"""Dense linear algebra, straight on LAPACK: SciPy's checks and copies cost as much as the work."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack
from threadpoolctl import ThreadpoolController

from verigui.verifier.space import Array

_LONG_PRODUCT = 1e9  # operations; SciPy would hold the GIL long enough to stall a window
_DIRECT_INVERSE = 96  # rows; LAPACK's own triangular inverse is slower than recursion above this

_lock = threading.Lock()
_limits: list[Any] = []  # one entry for each caller inside `one_thread`; the first holds the limit
_controller = cache(ThreadpoolController)


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS to one thread, as a context or a decorator, from any number of threads at once.

    On matrices this small, the thread pools of NumPy and SciPy only fight each other and the
    simulations. One thread also keeps results from depending on the number of cores.
    """
    with _lock:
        _limits.append(None if _limits else _controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            if (limit := _limits.pop()) is not None:
                limit.restore_original_limits()


def cholesky(matrix: Array, diagonal: Array | float) -> Array:
    """The lower factor of `matrix` + diag(`diagonal`), with more on the diagonal if it needs it."""
    index = np.arange(len(matrix))
    for jitter in (0.0, *np.logspace(-10, 0, 6)):
        work = np.array(matrix.T, order="F")
        work[index, index] += diagonal + jitter * np.abs(matrix.diagonal()).max()
        factor, info = lapack.dpotrf(work, lower=1, overwrite_a=1)
        if info == 0:
            return factor
    raise np.linalg.LinAlgError("the covariance matrix is not positive definite")


def invert_lower(factor: Array) -> Array:
    """The inverse of a lower triangular matrix."""
    if len(factor) <= _DIRECT_INVERSE:
        return lapack.dtrtri(factor, lower=1)[0]
    half = len(factor) // 2
    first, last = invert_lower(factor[:half, :half]), invert_lower(factor[half:, half:])
    corner = blas.dtrmm(-1.0, first, factor[half:, :half], side=1, lower=1)
    inverse = np.zeros(factor.shape, order="F")
    inverse[:half, :half], inverse[half:, half:] = first, last
    inverse[half:, :half] = blas.dtrmm(1.0, last, corner, lower=1, overwrite_b=1)
    return inverse


def times_lower(lower: Array, rows: Array) -> Array:
    """`rows` @ `lower`.T at half the cost of a full product. `rows`, (m, n), may be overwritten."""
    if len(rows) * lower.size > _LONG_PRODUCT:
        return rows @ lower.T
    return blas.dtrmm(1.0, lower, rows.T, lower=1, overwrite_b=1).T


def solve(factor: Array, values: Array) -> Array:
    """Solve with the matrix whose lower Cholesky factor is given."""
    return lapack.dpotrs(factor, values, lower=1)[0]
