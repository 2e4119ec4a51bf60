"""LAPACK's LU factors for the stiff method, in place of `kernel.sparse` where the matrix is large and dense."""

from __future__ import annotations

import ctypes

import numpy as np

from ...compiler.sparsity import Pattern
from .storage import Storage

_ROUTINE = ctypes.CFUNCTYPE(None, ctypes.c_double, *[ctypes.c_void_p] * 4)


def fill(storage: Storage, pattern: Pattern) -> None:
    """If the pattern is dense, give `run.stiff` two functions that the kernel calls as it would a model's routines.

    One adds its first argument to the diagonal of `factors`, and factors that in place. The other then overwrites
    `work` with the solution. A singular matrix gives one that is not finite, and the step is shortened.
    """
    stiff = storage.run.stiff
    stiff.dense_factor = 0
    stiff.dense_solve = 0
    if not pattern.is_dense:
        return
    from scipy.linalg import lapack

    n = storage.run.n
    cells = np.empty(n * n)
    vector = np.empty(n)
    storage.attach_as_is(stiff, factors=cells, work=vector)
    transposed = cells.reshape(n, n).T  # LAPACK stores by columns.
    pivots = np.zeros(n, np.int32)

    def factor(shift: float, *_: int) -> None:
        with np.errstate(all="ignore"):
            cells[:: n + 1] += shift
        pivots[:] = lapack.dgetrf(transposed, overwrite_a=True)[1]

    def solve(*_: float) -> None:
        vector[:] = lapack.dgetrs(transposed, pivots, vector, trans=1)[0]

    hooks = _ROUTINE(factor), _ROUTINE(solve)
    storage.attach_as_is(stiff, dense_factor=hooks[0], dense_solve=hooks[1])  # This only keeps them alive.
    stiff.dense_factor, stiff.dense_solve = (ctypes.cast(hook, ctypes.c_void_p).value or 0 for hook in hooks)
