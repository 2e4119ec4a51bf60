"""The matrices that a design starts from: reading and checking them, and showing them in results."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from loopwright.blocks.errors import DiagramError

Floats = NDArray[np.float64]


def numbers(name: str, value: ArrayLike) -> Floats:
    """`value` as an array of finite real numbers, of at most two dimensions."""
    try:
        array = np.asarray(value)
        array = array.astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise DiagramError(f"'{name}' must be a matrix of real numbers, with rows of equal length") from None
    if array.ndim > 2 or not array.size or not np.isfinite(array).all():
        raise DiagramError(f"'{name}' must be a matrix of finite numbers, and not empty")
    return array


def square(name: str, value: ArrayLike) -> Floats:
    array = np.atleast_2d(numbers(name, value))
    if array.shape[0] != array.shape[1]:
        raise DiagramError(f"'{name}' must be square, but is {_shape(array)}")
    return array


def input_matrix(name: str, value: ArrayLike, states: int) -> Floats:
    """A matrix with a row for each state. A plain list is one column."""
    array = numbers(name, value)
    array = array if array.ndim == 2 else array.reshape((1, -1) if states == 1 else (-1, 1))
    if len(array) != states:
        raise DiagramError(f"'{name}' must have {states} rows, one for each state, but is {_shape(array)}")
    return array


def output_matrix(name: str, value: ArrayLike, states: int) -> Floats:
    """A matrix with a column for each state. A plain list is one row."""
    array = numbers(name, value)
    array = array if array.ndim == 2 else array.reshape((-1, 1) if states == 1 else (1, -1))
    if array.shape[1] != states:
        raise DiagramError(f"'{name}' must have {states} columns, one for each state, but is {_shape(array)}")
    return array


def weight(name: str, value: ArrayLike, size: int) -> Floats:
    """A weight or covariance. One number stands for that multiple of the identity, and a list for a diagonal."""
    array = numbers(name, value)
    if array.ndim < 2 and array.size in (1, size):
        array = np.eye(size) * array
    if array.shape != (size, size):
        raise DiagramError(f"'{name}' must be {size} by {size}, a list of {size} or a number, but is {_shape(array)}")
    if np.abs(array - array.T).max() > 1e-9 * np.abs(array).max():
        raise DiagramError(f"'{name}' must be symmetric")
    if least_eigenvalue(array) < -1e-9:
        raise DiagramError(f"'{name}' must be positive semidefinite: no direction may have a negative weight")
    return symmetric(array)


def cross_weight(name: str, value: ArrayLike | None, first: Floats, second: Floats) -> Floats:
    """The off-diagonal block between two weights, zero if not given."""
    if value is None:
        return np.zeros((len(first), len(second)))
    array = input_matrix(name, value, len(first))
    if array.shape[1] != len(second):
        raise DiagramError(f"'{name}' must be {len(first)} by {len(second)}, but is {_shape(array)}")
    if least_eigenvalue(np.block([[first, array], [array.T, second]])) < -1e-9:
        raise DiagramError(f"'{name}' is too large beside Q and R: [[Q, N], [Nᵀ, R]] must be positive semidefinite")
    return array


def least_eigenvalue(matrix: Floats) -> float:
    """Of a symmetric matrix scaled to a unit diagonal, so that units do not matter."""
    size = np.sqrt(np.abs(np.diag(matrix)))
    size[size == 0] = size.max() or 1.0
    return float(np.linalg.eigvalsh(matrix / np.outer(size, size))[0])


def symmetric(matrix: Floats) -> Floats:
    return (matrix + matrix.T) / 2


def shown(**sections: NDArray[Any]) -> str:
    """Arrays under their names, for printing."""
    return "\n".join(
        f"{name.replace('_', ' ')}\n{textwrap.indent(np.array2string(array, 120, 6), '  ')}"
        for name, array in sections.items()
        if array.size
    )


def roots_text(roots: NDArray[Any]) -> str:
    return ", ".join(f"{root.real:.6g}" if root.imag == 0 else f"{root:.6g}" for root in roots)


def _shape(array: Floats) -> str:
    return " by ".join(map(str, array.shape)) if array.ndim == 2 else f"a list of {array.size}"
