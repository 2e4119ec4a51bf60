"""The pattern of the stiff method's LU factors, with an order of elimination that keeps it sparse."""

from __future__ import annotations

import heapq
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

_LEAST_DENSE_SIZE = 96
_DENSE_SHARE = 1 / 3
"""A matrix of that size, with this share of its entries, is factored faster as a full one by LAPACK."""


class Pattern(NamedTuple):
    """The nonzero pattern of the LU factors, in compressed sparse rows.

    `order` lists the states as they are eliminated, and rows and columns are numbered by their place in it. Row i has
    the cells from `row_starts[i]` up to `row_starts[i + 1]`, with its diagonal at `diagonals[i]`. `columns` gives each
    cell's column, and `places` the cell of each entry of the matrix.
    """

    order: np.ndarray
    row_starts: np.ndarray
    diagonals: np.ndarray
    columns: np.ndarray
    places: np.ndarray
    is_dense: bool = False
    """Whether it is the whole matrix in its own order, for LAPACK. It then lists no `columns`."""

    @property
    def operations(self) -> int:
        """The multiplications that one factorisation takes."""
        return int(np.sum((self.row_starts[1:] - self.diagonals) ** 2))


def factor_pattern(size: int, rows: np.ndarray, columns: np.ndarray) -> Pattern:
    """The pattern of the factors of a (size, size) matrix that has a full diagonal and entries at (rows, columns).

    An entry in a further column, which is not by a state, has the place 0.
    """
    inside = columns < size
    if size >= _LEAST_DENSE_SIZE and np.count_nonzero(inside) >= _DENSE_SHARE * size**2:
        order = np.arange(size)
        places = np.where(inside, rows * size + columns, 0)
        return Pattern(order, np.arange(size + 1) * size, order * (size + 1), order[:0], places, is_dense=True)
    rows = rows[inside]
    columns = columns[inside]
    later = _eliminated(size, rows, columns)
    order = np.array(list(later), np.int64)
    turn = np.argsort(order)
    upper_rows = np.repeat(np.arange(size), [len(others) for others in later.values()])
    upper_columns = turn[np.array([other for others in later.values() for other in others], np.int64)]
    # A cell is known by its index in the full matrix.
    diagonal = np.arange(size) * (size + 1)
    cells = np.sort(np.concatenate([diagonal, upper_rows * size + upper_columns, upper_columns * size + upper_rows]))
    places = np.zeros(len(inside), np.int64)
    places[inside] = cells.searchsorted(turn[rows] * size + turn[columns])
    return Pattern(
        order, cells.searchsorted(np.arange(size + 1) * size), cells.searchsorted(diagonal), cells % size, places
    )


def _eliminated(size: int, rows: np.ndarray, columns: np.ndarray) -> dict[int, Collection[int]]:
    """The states by minimum degree on the pattern made symmetric, each with the later ones that it is linked to."""
    linked: list[set[int]] = [set() for _ in range(size)]
    for row, column in zip(rows.tolist(), columns.tolist(), strict=True):
        if row != column:
            linked[row].add(column)
            linked[column].add(row)
    waiting = sorted((len(others), state) for state, others in enumerate(linked))
    later: dict[int, Collection[int]] = {}
    while waiting:
        degree, state = heapq.heappop(waiting)
        if state in later or degree != len(linked[state]):
            continue
        if degree == size - len(later) - 1:  # All that are left are linked to each other.
            rest = sorted([state, *linked[state]])
            return later | {each: rest[at + 1 :] for at, each in enumerate(rest)}
        later[state] = linked[state]
        for other in linked[state]:
            linked[other] |= linked[state]
            linked[other] -= {state, other}
            heapq.heappush(waiting, (len(linked[other]), other))
    return later
