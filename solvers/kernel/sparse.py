"""LU factors of shift·I - J, on a pattern that was worked out beforehand.

There is no pivoting. A poor pivot shows as a large error estimate, and the shorter step that follows enlarges the shift
until the diagonal dominates. A large dense matrix is handed to `runtime.workspace.dense_factors` instead.
"""

from .native import call, native, shifted
from .structs import Doubles, Run
from .vectors import copy

_LONG_RUN = 16
"""So many adjacent columns, as a dense plant has, are faster in vector instructions than by their indices."""


@native
def factor(run: Run, shift: float) -> None:
    """Factor shift·I - J, of shape (n, n), into `stiff.factors`, on the rows of `compiler.sparsity.Pattern`.

    Each row holds L left of its diagonal, then the reciprocal of the pivot, then U.
    """
    stiff = run.stiff
    n = run.n
    factors = stiff.factors
    columns = stiff.columns
    starts = stiff.row_starts
    diagonals = stiff.diagonals
    work = stiff.work
    for at in range(starts[n]):
        factors[at] = 0.0
    for entry in range(stiff.entry_count):
        if stiff.entry_columns[entry] < n:
            factors[stiff.entry_places[entry]] = -stiff.entries[entry]
    if stiff.dense_factor:
        call(stiff.dense_factor, shift, run.memory, run.memory, run.memory, run)
        return
    for row in range(n):
        factors[diagonals[row]] += shift
        for at in range(starts[row], starts[row + 1]):
            work[columns[at]] = factors[at]
        for at in range(starts[row], diagonals[row]):
            above = columns[at]
            ratio = work[above] * factors[diagonals[above]]
            work[above] = ratio
            first = diagonals[above] + 1
            count = starts[above + 1] - first
            if count >= _LONG_RUN and columns[first + count - 1] - columns[first] < count:
                _subtract(shifted(work, columns[first]), ratio, shifted(factors, first), count)
            else:
                for other in range(first, first + count):
                    work[columns[other]] -= ratio * factors[other]
        for at in range(starts[row], starts[row + 1]):
            factors[at] = work[columns[at]]
        factors[diagonals[row]] = 1 / factors[diagonals[row]]


@native
def _subtract(target: Doubles, ratio: float, source: Doubles, n: int) -> None:
    """target -= ratio·source, for `n` elements."""
    for i in range(n):
        target[i] -= ratio * source[i]


@native
def solve(run: Run, vector: Doubles) -> None:
    """Overwrite `vector`, of n elements, with (shift·I - J)⁻¹·vector, by forward and back substitution."""
    stiff = run.stiff
    n = run.n
    if stiff.dense_solve:
        copy(stiff.work, vector, n)
        call(stiff.dense_solve, 0.0, run.memory, run.memory, run.memory, run)
        copy(vector, stiff.work, n)
        return
    factors = stiff.factors
    columns = stiff.columns
    starts = stiff.row_starts
    diagonals = stiff.diagonals
    work = stiff.work
    for row in range(n):
        total = vector[stiff.order[row]]
        for at in range(starts[row], diagonals[row]):
            total -= factors[at] * work[columns[at]]
        work[row] = total
    for back in range(n):
        row = n - 1 - back
        total = work[row]
        for at in range(diagonals[row] + 1, starts[row + 1]):
            total -= factors[at] * work[columns[at]]
        solution = total * factors[diagonals[row]]
        vector[stiff.order[row]] = solution
        work[row] = solution
