"""The product of a wide matrix of plain numbers with signals, whose coefficients stay one array.

A long row is one operation, `dot`. Its operands are the elements that it multiplies, and its data is the `Span` of its
coefficients among the numbers. Zeros are left out, so that a row depends on exactly what it would as a sum of terms.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .tape import ZERO, Span, Tape

LONG_ROW = 24
"""The terms from which a row is a `dot`. A shorter one runs faster as separate products and sums."""


def sum_of_products(tape: Tape, first: Sequence[int], second: Sequence[int]) -> int:
    """The position of Σ first[j]·second[j], without the terms that have a literal zero."""
    if len(first) >= tape.least_batch and not tape.marks_products:
        return tape.add_up(tape.add_each("mul", [tuple(first), tuple(second)]))
    total = ZERO
    for pair in zip(first, second, strict=True):
        if ZERO not in pair:
            term = tape.add("mul", pair)
            total = term if total == ZERO else tape.add("add", (total, term))
    return total


def matrix_product(tape: Tape, matrix: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The positions, (m, k), of the product of numbers, (m, n), with the entries at the positions `vectors`, (n, k)."""
    kept = np.frombuffer(tape.kept((matrix != 0).tobytes()), bool).reshape(matrix.shape) & (vectors != ZERO).any(axis=1)
    alike: dict[bytes, list[int]] = {}
    for row, pattern in enumerate(kept):
        alike.setdefault(np.packbits(pattern).tobytes(), []).append(row)
    product = np.empty((len(matrix), vectors.shape[1]), np.int64)
    for rows in alike.values():
        terms = np.flatnonzero(kept[rows[0]])
        operands = [tuple(vector) for vector in vectors[terms].T.tolist()]
        for row in rows:
            product[row] = _row_times(tape, matrix[row, terms], operands)
    return product


def _row_times(tape: Tape, coefficients: np.ndarray, vectors: Sequence[tuple[int, ...]]) -> list[int]:
    """The position of the product of one row with each vector."""
    if len(coefficients) < LONG_ROW:
        numbers = [tape.number(each) for each in coefficients.tolist()]
        return [sum_of_products(tape, numbers, vector) for vector in vectors]
    span: Span = tape.store(coefficients)
    return [tape.add("dot", vector, span) for vector in vectors]
