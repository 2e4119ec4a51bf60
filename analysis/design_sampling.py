"""The exact sampled equivalents of a continuous plant, its white noise and its quadratic cost."""

from __future__ import annotations

from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from loopwright.analysis.design_matrices import Floats, cross_weight, input_matrix, shown, square, symmetric, weight
from loopwright.blocks.errors import DiagramError

__all__ = ["SampledCost", "SampledPlant", "sample_cost", "sample_noise", "sample_plant"]


class SampledPlant(NamedTuple):
    """x ← Ax + Bu from one sample to the next."""

    A: Floats
    B: Floats

    def __str__(self) -> str:
        return shown(**self._asdict())


class SampledCost(NamedTuple):
    """The cost of one period, xᵀQx + uᵀRu + 2xᵀNu, in the order that `dlqr` takes."""

    Q: Floats
    R: Floats
    N: Floats

    def __str__(self) -> str:
        return shown(**self._asdict())


def sample_plant(A: ArrayLike, B: ArrayLike, period: float) -> SampledPlant:
    """dx/dt = Ax + Bu with u held over each period. A held disturbance samples in the same way."""
    from scipy.linalg import expm

    a = square("A", A)
    with np.errstate(over="ignore", invalid="ignore"):
        flow = expm(_with_held_input(a, input_matrix("B", B, len(a))) * _positive(period))
    if not np.isfinite(flow).all():
        raise DiagramError(f"an unstable mode of 'A' overflows within one period of {period:g}. Shorten 'period'.")
    return SampledPlant(flow[: len(a), : len(a)], flow[: len(a), len(a) :])


def sample_noise(A: ArrayLike, Q: ArrayLike, period: float, *, G: ArrayLike | None = None) -> Floats:
    """The covariance that white noise w of intensity Q adds to the state of dx/dt = Ax + Gw in one period."""
    a = square("A", A)
    g = np.eye(len(a)) if G is None else input_matrix("G", G, len(a))
    return _gramian(a.T, g @ weight("Q", Q, g.shape[1]) @ g.T, _positive(period))


def sample_cost(
    A: ArrayLike, B: ArrayLike, Q: ArrayLike, R: ArrayLike, period: float, N: ArrayLike | None = None
) -> SampledCost:
    """Weights whose sum over samples equals ∫ xᵀQx + uᵀRu + 2xᵀNu dt, with what happens between samples."""
    a = square("A", A)
    b = input_matrix("B", B, len(a))
    q, r, n = weight("Q", Q, len(a)), weight("R", R, b.shape[1]), len(a)
    cross = cross_weight("N", N, q, r)
    whole = _gramian(_with_held_input(a, b), np.block([[q, cross], [cross.T, r]]), _positive(period))
    return SampledCost(whole[:n, :n], whole[n:, n:], whole[:n, n:])


def _with_held_input(a: Floats, b: Floats) -> Floats:
    return np.vstack([np.hstack([a, b]), np.zeros((b.shape[1], sum(b.shape)))])


def _gramian(a: Floats, q: Floats, period: float) -> Floats:
    """∫ exp(Aᵀt)·Q·exp(At) dt by Van Loan's exponential, over a step so short that fast modes cannot overflow it."""
    from scipy.linalg import expm

    size, unit = len(a), np.abs(q).max() or 1.0
    doublings = int(np.ceil(np.log2(max(float(np.linalg.norm(a, 1)) * period, 1.0))))
    both = expm(np.block([[-a.T, q / unit], [0 * a, a]]) * period / 2**doublings)
    flow = both[size:, size:]
    total = flow.T @ both[:size, size:]
    for _ in range(doublings):
        total, flow = total + flow.T @ total @ flow, flow @ flow
    return symmetric(total * unit)


def _positive(period: float) -> float:
    if not isinstance(period, Real) or not 0 < period < np.inf:
        raise DiagramError(f"'period' must be a time above 0, not {period}")
    return period
