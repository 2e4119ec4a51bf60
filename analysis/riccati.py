"""Algebraic Riccati equations, also with modes on the stability boundary that no input moves or no weight sees.

Such an equation has no stabilising solution, yet the gain of the finite-horizon problem has a limit. Neutral modes that
cost nothing are factored out. Those that cannot be moved are split off: the rest is an ordinary Riccati equation, and
the gain on them comes from a Sylvester equation.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from loopwright.analysis.design_matrices import Floats, least_eigenvalue, symmetric

_RANK_TOLERANCE = 1e-10


class UnmovableModes(Exception):
    """Unstable modes, at `poles`, are out of the inputs' reach."""

    def __init__(self, poles: NDArray[Any]) -> None:
        self.poles = poles


class Solution(NamedTuple):
    """The gain, and the finite part of the cost matrix. Entries marked `unbounded` grow with the horizon."""

    gain: Floats
    cost: Floats
    unbounded: NDArray[np.bool_]


class Hidden(NamedTuple):
    """Modes that an output does not see: a basis of the neutral ones, and the poles of the unstable ones."""

    neutral: Floats
    unstable: NDArray[Any]


def solve_riccati(a: Floats, b: Floats, q: Floats, r: Floats, cross: Floats, *, discrete: bool) -> Solution:
    """The limit of the regulator problem with cost xᵀQx + uᵀRu + 2xᵀNu. Raises `LinAlgError` if none is found."""
    plain_a, plain_q = _without_cross_weight(a, b, q, r, cross)
    free = hidden_modes(plain_a, plain_q, discrete=discrete).neutral
    basis, kept = completed_basis(free)
    project = np.linalg.inv(basis)[: len(kept)]
    cost, growing = _solve_weighted(project @ plain_a[:, kept], project @ b, plain_q[np.ix_(kept, kept)], r, discrete)
    cost = symmetric(project.T @ cost @ project)
    involved = (np.abs(project.T @ growing) > 1e-9).any(axis=1)
    return Solution(optimal_gain(a, b, r, cross, cost, discrete), cost, np.outer(involved, involved))


def optimal_gain(a: Floats, b: Floats, r: Floats, cross: Floats, cost: Floats, discrete: bool) -> Floats:
    if discrete:
        return np.asarray(np.linalg.solve(r + b.T @ cost @ b, b.T @ cost @ a + cross.T), dtype=float)
    return np.asarray(np.linalg.solve(r, b.T @ cost + cross.T), dtype=float)


def riccati_step(a: Floats, b: Floats, q: Floats, r: Floats, cross: Floats, cost: Floats) -> tuple[Floats, Floats]:
    """The gain and cost one sample further from the horizon, in Joseph's form, which stays positive."""
    gain = optimal_gain(a, b, r, cross, cost, discrete=True)
    closed = a - b @ gain
    return gain, symmetric(closed.T @ cost @ closed + q + gain.T @ r @ gain - 2 * cross @ gain)


def hidden_modes(a: Floats, c: Floats, *, discrete: bool) -> Hidden:
    """The unobservable modes of (A, C) that do not die away. For uncontrollable ones, pass Aᵀ and Bᵀ."""
    from scipy.linalg import schur

    shift = np.eye(len(a)) * discrete
    scale, scaled, basis = unobservable_subspace(a - shift, c)
    if not basis.size:
        return Hidden(basis, np.empty(0))
    inner = basis.T @ scaled @ basis
    # Rounding splits a repeated pole by a root of the precision, hence the wide first term.
    tolerance = 1e-5 * np.linalg.norm(inner, 2) + _RANK_TOLERANCE * np.linalg.norm(scaled, 2) + 1e-14 * discrete

    def growth(pole: Any) -> Any:
        return np.abs(pole + 1) - 1 if discrete else np.real(pole)

    _, vectors, count = schur(inner, sort=lambda re, im: abs(growth(complex(re, im))) <= tolerance)
    poles = np.linalg.eigvals(inner)
    neutral = basis @ vectors[:, :count]
    neutral[np.abs(neutral) < 1e-13] = 0
    return Hidden(neutral / scale[:, None], poles[growth(poles) > tolerance] + discrete)


def unobservable_subspace(a: Floats, c: Floats) -> tuple[Floats, Floats, Floats]:
    """A scale for each state, A for the scaled states, and in those an orthonormal basis of what C never sees."""
    c = _unit_rows(c)
    scale = _visibility(a, c)
    scaled = a * np.outer(scale, 1 / scale)
    basis = _null_space(_unit_rows(c / scale), _RANK_TOLERANCE)
    tolerance = _RANK_TOLERANCE * float(np.linalg.norm(scaled, 2))
    while basis.size:
        moved = scaled @ basis
        staying = _null_space(moved - basis @ (basis.T @ moved), tolerance)
        if staying.shape[1] == basis.shape[1]:
            break
        basis = basis @ staying
    return scale, scaled, basis


def completed_basis(subspace: Floats) -> tuple[Floats, NDArray[np.intp]]:
    """A basis of plain states followed by `subspace`, and which states those are. It keeps their units and sparsity."""
    from scipy.linalg import qr

    size, count = subspace.shape
    if not count:
        return np.eye(size), np.arange(size)
    pivots = qr(subspace.T, mode="r", pivoting=True)[1]
    kept = np.sort(pivots[count:])
    return np.hstack([np.eye(size)[:, kept], subspace @ np.linalg.inv(subspace[pivots[:count]])]), kept


def _without_cross_weight(a: Floats, b: Floats, q: Floats, r: Floats, cross: Floats) -> tuple[Floats, Floats]:
    if not cross.any():
        return a, q
    shift = np.linalg.solve(r, cross.T) if least_eigenvalue(r) > 1e-14 else np.linalg.pinv(r) @ cross.T
    rest = symmetric(q - cross @ shift)
    # A weight that cancels must count as none.
    return a - b @ shift, np.where(np.abs(rest) > 1e-12 * np.abs(q), rest, 0.0)


def _solve_weighted(a: Floats, b: Floats, q: Floats, r: Floats, discrete: bool) -> tuple[Floats, Floats]:
    """The finite part of the cost where every neutral mode is weighted, and the directions in which the cost grows."""
    if not len(a):
        return a, a
    fixed = hidden_modes(a.T, b.T, discrete=discrete)
    if fixed.unstable.size:
        raise UnmovableModes(fixed.unstable)
    basis, kept = completed_basis(fixed.neutral)
    forward, back = basis.T, np.linalg.inv(basis.T)
    a, b, q = forward @ a @ back, forward @ b, symmetric(back.T @ q @ back)
    moved, still = slice(len(kept)), slice(len(kept), None)
    cost = np.zeros_like(a)
    if len(kept):
        own, closed = _solve_regular(a[moved, moved], b[moved], q[moved, moved], r, discrete)
        forcing = q[moved, still] + (closed.T @ own if discrete else own) @ a[moved, still]
        cost[moved, moved] = own
        cost[moved, still] = _solve_coupling(closed, a[still, still], forcing, discrete)
        cost[still, moved] = cost[moved, still].T
    return forward.T @ cost @ forward, basis[:, still]


def _solve_regular(a: Floats, b: Floats, q: Floats, r: Floats, discrete: bool) -> tuple[Floats, Floats]:
    """The stabilising solution, and the closed loop that it gives."""
    from scipy.linalg import solve_continuous_are, solve_discrete_are

    # SciPy balances the states but not the inputs or the size of the cost, and variances can be as small as 1e-20.
    unit = np.sqrt(np.diag(r) + discrete * np.diag(b.T @ q @ b))
    unit[unit == 0] = 1.0
    b, r = b / unit, r / np.outer(unit, unit)
    size = float(np.sqrt(np.abs(q).max()) / np.abs(b).max()) if q.any() and b.any() else 1.0
    solve = solve_discrete_are if discrete else solve_continuous_are
    try:
        cost = size * solve(a, b * np.sqrt(size), q / size, r)
    except ValueError as error:
        raise np.linalg.LinAlgError(str(error)) from error
    closed = a - b @ optimal_gain(a, b, r, np.zeros_like(b), cost, discrete)
    poles = np.linalg.eigvals(closed)
    if (np.abs(poles) >= 1 if discrete else poles.real >= 0).any():
        raise np.linalg.LinAlgError("the solution does not stabilise")
    return cost, closed


def _solve_coupling(closed: Floats, still: Floats, forcing: Floats, discrete: bool) -> Floats:
    """X with X = closedᵀ·X·still + forcing, or closedᵀ·X + X·still + forcing = 0."""
    from scipy.linalg import solve_sylvester

    from loopwright.analysis.system import balancing

    if not still.size:
        return forcing
    # SciPy does not balance here, and states of unlike units would cost the gain most of its digits.
    left, right = balancing(closed), balancing(still)
    closed, still = closed * np.outer(1 / left, left), still * np.outer(1 / right, right)
    unit = np.outer(left, right)
    if discrete:
        inverse = np.linalg.inv(still)
        return np.asarray(solve_sylvester(closed.T, -inverse, -(forcing * unit) @ inverse) / unit)
    return np.asarray(solve_sylvester(closed.T, still, -forcing * unit) / unit)


def _visibility(a: Floats, c: Floats) -> Floats:
    """A scale for each state under which rank does not depend on units.

    States in a loop are balanced among themselves. Each loop is then scaled by its best path to an output.
    """
    from loopwright.analysis.system import balancing, loop_labels

    labels = loop_labels(a)
    together = labels == labels[:, None]
    balance = balancing(a * together - np.diag(np.diag(a)))
    links = np.abs(a) * np.outer(1 / balance, balance)
    rate = max((links * together).max(), 1e-2 * links.max()) or 1.0
    links = np.where(together, 1.0, links / rate)
    reach = np.abs(c * balance).max(axis=0, initial=0.0)
    for _ in range(len(a)):
        reach = np.minimum((reach[:, None] * links).max(axis=0), 1e100)
    seen = reach > 1e-100
    return np.asarray(np.where(seen, reach, reach[seen].min(initial=1.0)) / balance)


def _unit_rows(matrix: Floats) -> Floats:
    sizes = np.abs(matrix).max(axis=1, keepdims=True)
    return matrix / np.where(sizes > 0, sizes, 1.0)


def _null_space(matrix: Floats, tolerance: float) -> Floats:
    _, values, directions = np.linalg.svd(matrix)
    return np.asarray(directions[np.count_nonzero(values > tolerance) :].T)
