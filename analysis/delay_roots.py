"""The rightmost roots of a continuous loop with delays.

Roots in the right half-plane lie where the gain from delay to delay is at least 1, which bounds their size.
Approximants that are exact within that bound place them all; Newton's method on the true equation has the last word.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from loopwright.analysis import pade
from loopwright.analysis.evaluation import diagonal, evaluate, solve_each
from loopwright.analysis.spectrum import eigenvalues
from loopwright.analysis.system import Complexes, Floats, Kind, Port, System

_MOST_STATES = 400  # For all the approximants of one loop together.
_NEWTON_STEPS = 12


class DelayedRoots(NamedTuple):
    roots: Complexes
    notes: tuple[str, ...]


def rightmost_roots(loop: System, count: int | None = None) -> DelayedRoots:
    """Every root that does not decay, and the next ones leftward up to `count` (by default, six more than states)."""
    count = int(loop.of_kind(Kind.STATE).sum()) + 6 if count is None else count
    delayed = np.flatnonzero(loop.of_kind(Kind.DELAYED))
    radius = active_radius(loop)
    most = max(_MOST_STATES // len(delayed), 12)
    # Beyond the bound, a few turns of phase more bring in the first roots of the infinite chains.
    phases = {int(i): radius * loop.delays[i] for i in delayed}
    orders = {i: pade.order_for(phase + min(2.0 * count, 16, 1e3 * phase + 0.1), most) for i, phase in phases.items()}
    trusted = min(pade.reach(order) / loop.delays[i] for i, order in orders.items())
    seeds = eigenvalues(pade.approximated(loop, orders))
    seeds = seeds[seeds.imag >= 0]
    seeds = seeds[np.lexsort((-seeds.real, (np.abs(seeds) > trusted) & (seeds.real < 0)))]
    seeds = seeds[: count + 4 + np.count_nonzero(seeds.real >= 0)]
    if radius > trusted:
        # Out of the approximants' reach, the roots that may grow lie beside the resonances between the delays.
        modes = np.linalg.eigvals(loop.part(np.flatnonzero(loop.of_kind(Kind.STATE))).A)
        beside = 1j * modes.imag[modes.imag > trusted][:, None] + 1j * np.arange(-4, 5) / loop.delays.max()
        seeds = np.append(seeds, beside)
    roots = _polished(loop.balanced(), seeds, trusted)
    roots = np.concatenate([roots, roots[roots.imag > 0].conj()])
    roots = roots[np.argsort(-roots.real, kind="stable")]
    if len(roots) > count:
        roots = roots[roots.real >= min(roots[count - 1].real, 0.0)]
    notes = []
    if (gain := instant_gain(loop)) >= 1:
        notes.append(
            f"A signal goes round a delay with a gain of {gain:.4g} at infinite frequency, so roots without end "
            f"{'lie to the right of' if gain > 1 else 'approach'} the imaginary axis. Add a lag to that path."
        )
        roots = roots if (roots.real > 0).any() else np.append(roots, _chain_root(loop, gain, trusted))
    elif radius > trusted:
        notes.append(f"The delays are so long that roots above {trusted:.4g} rad/s may have been missed.")
    return DelayedRoots(roots, tuple(notes))


def active_radius(loop: System) -> float:
    """The |s| in the right half-plane beyond which every signal that goes round the delays comes back weaker."""
    states, delayed = np.flatnonzero(loop.of_kind(Kind.STATE)), np.flatnonzero(loop.of_kind(Kind.DELAYED))
    order = np.concatenate([states, delayed])
    ports = tuple(Port(str(i)) for i in delayed)
    between = System(tuple(loop.variables[i] for i in states), ports, ports, loop.A[np.ix_(order, order)])
    modes = np.linalg.eigvals(between.balanced().A)
    slowest = 0.01 / loop.delays.max()
    fastest = 1e3 * max(np.abs(loop.balanced().A).sum(axis=1).max(), np.abs(modes).max(initial=0), 100 * slowest)
    sizes = np.geomspace(slowest, fastest, int(6 * math.log10(fastest / slowest)))
    points = np.concatenate([1j * sizes, sizes, 1j * modes.imag[modes.imag > 0]])
    gains = np.nan_to_num(np.abs(evaluate(between, points).value), nan=1e100, posinf=1e100)
    instant = instant_gain(loop)
    level = min(0.5 + instant / 2, 0.999) if instant < 1 else 1.2 * instant
    active = np.concatenate([points[_spectral_radius(gains) > level], modes[modes.real > 0], [slowest]])
    return 1.5 * float(np.abs(active).max())


def _spectral_radius(matrices: Floats) -> Floats:
    return np.abs(np.linalg.eigvals(matrices)).max(axis=-1)


def instant_gain(loop: System) -> float:
    """The largest gain round the delays at infinite frequency, over all the phases that unlike delays can have."""
    delayed = loop.of_kind(Kind.DELAYED)
    _, group = np.unique(loop.delays[delayed], return_inverse=True)
    turns = np.outer(np.arange(512 if group.any() else 1), np.sqrt(np.arange(group.max() + 1) + math.e))
    return float(_spectral_radius(np.exp(2j * np.pi * turns)[:, group, None] * loop.A[np.ix_(delayed, delayed)]).max())


def _chain_root(loop: System, gain: float, frequency: float) -> Complexes:
    """A pair on the asymptote of a chain of roots that does not decay."""
    return math.log(gain) / loop.delays.max() + np.array([1j, -1j]) * frequency


def _polished(loop: System, seeds: Complexes, trusted: float) -> Complexes:
    """The distinct roots that the seeds lead to. A trusted seed stands where Newton's method stalls or has no work."""
    found, settled = _newton(loop, seeds)
    far_left = seeds.real * loop.delays.max() < -10
    settled[far_left] &= _is_sharp(loop, found[far_left])
    roots: list[complex] = []
    for index in np.argsort(np.abs(seeds) > trusted, kind="stable"):
        seed, root = seeds[index], complex(found[index].real, abs(found[index].imag))
        root = complex(*(part if abs(part) > 1e-13 * abs(root) else 0.0 for part in (root.real, root.imag)))
        if abs(seed) <= trusted and not far_left[index]:
            improved = settled[index] and seed.real != 0 and abs(root - seed) < 1e-3 * abs(seed)
            roots.append(root if improved and bool(root.imag) == bool(seed.imag) else seed)
        elif settled[index] and all(abs(root - other) > 1e-7 * abs(root) + 1e-9 * trusted for other in roots):
            roots.append(root)
    return np.array(roots, dtype=complex)


def _is_sharp(loop: System, roots: Complexes) -> np.ndarray:
    """Whether each root stays put when the entries are jostled. Delays that cancel leave false ones by rounding."""
    jostle = 1 + 1e-13 * np.cos(np.arange(loop.matrix.size) ** 2.0).reshape(loop.matrix.shape)
    moved, settled = _newton(replace(loop, matrix=loop.matrix * jostle), roots)
    return settled & (np.abs(moved - roots) < 1e-7 * np.abs(moved))


def _newton(loop: System, seeds: Complexes) -> tuple[Complexes, np.ndarray]:
    """Newton's method on the determinant of the characteristic matrix: where each seed got to, and if it settled."""
    roots, settled = seeds.copy(), np.zeros(len(seeds), dtype=bool)
    delayed, identity = loop.of_kind(Kind.DELAYED), np.eye(loop.size)
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            moving = np.flatnonzero(~settled & (np.abs(roots.real) * loop.delays.max() < 300))
            if not len(moving):
                break
            shifts = diagonal(loop, roots[moving])
            slopes = np.where(delayed, shifts * loop.delays, 1.0)[:, :, None] * identity
            growth = np.trace(solve_each(shifts[:, :, None] * identity - loop.A, slopes), axis1=1, axis2=2)
            # Written with exp(+s·delay) the determinant has a factor with no roots, which this takes out again.
            step = np.nan_to_num(1 / (growth - loop.delays.sum()), nan=0.0)
            roots[moving] -= step
            settled[moving] = np.abs(step) <= 1e-11 * np.abs(roots[moving])
    return roots, settled
