"""The rightmost roots of a loop with delays, continuous or discrete.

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
from loopwright.analysis.spectrum import eigenvalues, to_s_plane
from loopwright.analysis.system import Complexes, Floats, Kind, Port, System

_MOST_STATES = 400  # For all the approximants of one loop together.
_FEW_STATES = 12  # What the approximant of any one delay may have, however many there are.
_NEWTON_STEPS = 12
_DEEPEST = 4.0


class DelayedRoots(NamedTuple):
    roots: Complexes
    notes: tuple[str, ...]


def rightmost_roots(loop: System, count: int | None = None) -> DelayedRoots:
    """Every root that does not decay, and the next ones leftward up to `count` (by default, six more than states)."""
    count = int(loop.of_kind(Kind.STATE).sum()) + 6 if count is None else count
    radius, peaks = _activity(loop)
    delayed = np.flatnonzero(loop.of_kind(Kind.DELAYED))
    most = max(_MOST_STATES // len(delayed), _FEW_STATES)
    # Beyond the bound, a few turns of phase more bring in the first roots of the infinite chains.
    phases = {int(i): radius * loop.delays[i] for i in delayed}
    orders = {i: pade.order_for(phase + min(2.0 * count, 16, 1e3 * phase + 0.1), most) for i, phase in phases.items()}
    trusted = pade.trusted(loop, orders)
    seeds = eigenvalues(pade.approximated(loop, orders))
    seeds = seeds[(seeds.imag >= 0) & np.isfinite(seeds)]
    seeds = seeds[np.lexsort((-seeds.real, (np.abs(seeds) > trusted) & (seeds.real < 0)))]
    seeds = seeds[: count + 4 + np.count_nonzero(seeds.real >= 0)]
    if radius > trusted or loop.period is not None:
        # Out of the approximants' reach, the rightmost roots lie beside the peaks of the gain between the delays.
        seeds = np.append(seeds, peaks[np.abs(peaks) > trusted][:, None] + 1j * np.arange(-4, 5) / loop.delays.max())
    roots = _polished(loop.balanced(), seeds, trusted)
    roots = np.concatenate([roots, roots[(roots.imag > 0) & (roots.imag < (1 - 1e-13) * _nyquist(loop))].conj()])
    roots = roots[np.argsort(-roots.real, kind="stable")]
    if loop.period is not None and len(roots):
        roots = roots[roots.real >= min(deepest(loop), roots[0].real)]
    if len(roots) > count:
        roots = roots[roots.real >= min(roots[count - 1].real, 0.0)]
    if loop.period is None and (chained := with_endless_chain(loop, roots, trusted)).notes:
        return chained
    note = f"The delays are so long that roots above {trusted:.4g} rad/s may have been missed."
    return DelayedRoots(roots, (note,) if radius > trusted else ())


def with_endless_chain(loop: System, roots: Complexes, frequency: float) -> DelayedRoots:
    """The roots, and if a jump goes round the delays undiminished, a pair at `frequency` to stand for its own."""
    if (gain := _instant_gain(loop)) < 1:
        return DelayedRoots(roots, ())
    note = (
        f"A signal goes round a delay with a gain of {gain:.4g} at infinite frequency, so roots without end "
        f"{'lie to the right of' if gain > 1 else 'approach'} the imaginary axis. Add a lag to that path."
    )
    pair = math.log(gain) / loop.delays.max() + np.array([1j, -1j]) * frequency
    return DelayedRoots(roots if (roots.real > 0).any() else np.append(roots, pair), (note,))


def deepest(loop: System) -> float:
    """The least real part to which roots of a discrete loop with delays are told.

    It keeps what its delays hold to rounding, and a root that decays fast magnifies that on every pass round them.
    """
    return -_DEEPEST / float(loop.delays.max())


def _activity(loop: System) -> tuple[float, Complexes]:
    """The |s| in the right half-plane beyond which every signal that goes round the delays comes back weaker, and
    where to seek roots beyond any approximant: at growing modes, and where a signal comes back strongest."""
    if loop.period is not None and max(pade.periods_of(loop).values()) <= _FEW_STATES:
        return math.inf, np.zeros(0)  # There is no need to know: queues are exact everywhere.
    states, delayed = np.flatnonzero(loop.of_kind(Kind.STATE)), np.flatnonzero(loop.of_kind(Kind.DELAYED))
    order = np.concatenate([states, delayed])
    ports = tuple(Port(str(i)) for i in delayed)
    between = replace(loop.part(states), inputs=ports, outputs=ports, matrix=loop.A[np.ix_(order, order)])
    modes: Complexes = np.linalg.eigvals(between.balanced().A)
    slowest = 0.01 / loop.delays.max()
    if loop.period is None:
        fastest = 1e3 * max(np.abs(loop.balanced().A).sum(axis=1).max(), np.abs(modes).max(initial=0), 100 * slowest)
    else:
        modes, fastest = to_s_plane(modes, loop.period), _nyquist(loop)
    sizes = np.geomspace(slowest, fastest, int(6 * math.log10(fastest / slowest)))
    resonances = modes.imag[modes.imag > 0]
    frequencies = np.union1d(sizes, np.linspace(slowest, fastest, 32 if loop.period else 0))
    points = np.concatenate([1j * frequencies, sizes, 1j * resonances])
    gains = _gains(loop, points, np.nan_to_num(evaluate(between, points).value, nan=1e100, posinf=1e100, neginf=1e100))
    along = gains[: len(frequencies)]
    instant = _instant_gain(loop) if loop.period is None else min(along[-1], 0.998)
    level = min(0.5 + instant / 2, 0.999) if instant < 1 else 1.2 * instant
    growing = modes[modes.real > 0]
    active = np.concatenate([points[gains > level], growing, [slowest]])
    summits = (along > min(level, along.max() / 2)) & (np.diff(along, prepend=0) > 0) & (np.diff(along, append=0) <= 0)
    peaks = np.log(along[summits].clip(max=1)) / loop.delays.max() + 1j * frequencies[summits]
    places = [1j * resonances, growing[growing.imag >= 0], peaks if loop.period else peaks[:0]]
    return 1.5 * float(np.abs(active).max()), np.concatenate(places)


def _gains(loop: System, points: Complexes, between: Complexes) -> Floats:
    """At each point, the largest gain round the delays, whatever their phases."""
    if loop.period is None:
        return _spectral_radius(np.abs(between))
    # The many channels of one delay turn together, so magnitudes would overstate the gain. Try a few phases instead.
    delays = loop.delays[loop.delays > 0]
    turns = (np.exp(-1j * np.outer(points.imag + shift / delays.max(), delays)) for shift in (0.0, 4.3, 13.7))
    return np.max([_spectral_radius(turn[:, :, None] * between) for turn in turns], axis=0)


def _nyquist(loop: System) -> float:
    return math.pi / loop.period if loop.period else math.inf


def _spectral_radius(matrices: Complexes) -> Floats:
    return np.abs(np.linalg.eigvals(matrices)).max(axis=-1)


def _instant_gain(loop: System) -> float:
    """The largest gain round the delays at infinite frequency, over all the phases that unlike delays can have."""
    delayed = loop.of_kind(Kind.DELAYED)
    _, group = np.unique(loop.delays[delayed], return_inverse=True)
    turns = np.outer(np.arange(512 if group.any() else 1), np.sqrt(np.arange(group.max() + 1) + math.e))
    return float(_spectral_radius(np.exp(2j * np.pi * turns)[:, group, None] * loop.A[np.ix_(delayed, delayed)]).max())


def _polished(loop: System, seeds: Complexes, trusted: float) -> Complexes:
    """The distinct roots that the seeds lead to. A trusted seed stands where Newton's method stalls or has no work."""
    found, settled = _newton(loop, seeds)
    far_left = seeds.real * loop.delays.max() < -10
    settled[far_left] &= _is_sharp(loop, found[far_left])
    roots: list[complex] = []
    for index in np.argsort(np.abs(seeds) > trusted, kind="stable"):
        seed, root = seeds[index], complex(found[index].real, _folded(found[index].imag, _nyquist(loop)))
        root = complex(*(part if abs(part) > 1e-13 * abs(root) else 0.0 for part in (root.real, root.imag)))
        if abs(seed) <= trusted and not far_left[index]:
            improved = settled[index] and seed.real != 0 and abs(root - seed) < 1e-3 * abs(seed)
            roots.append(root if improved and bool(root.imag) == bool(seed.imag) else seed)
        elif settled[index] and all(
            abs(root - other) > 1e-7 * abs(root) + 1e-9 * min(trusted, _nyquist(loop)) for other in roots
        ):
            roots.append(root)
    return np.array(roots, dtype=complex)


def _folded(frequency: float, nyquist: float) -> float:
    return abs(math.remainder(frequency, 2 * nyquist)) if math.isfinite(frequency) else frequency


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
            moving = np.flatnonzero(~settled & (roots.real * loop.delays.max() > -300))
            if not len(moving):
                break
            # Each delayed row is taken times exp(-s·delay), which cannot overflow however fast a root grows.
            late = np.exp(-np.outer(roots[moving], loop.delays))[:, :, None] * loop.A
            shifts = np.where(delayed, 1.0, diagonal(loop, roots[moving]))
            slopes = np.where(delayed, 0.0, shifts * loop.period if loop.period else np.ones_like(shifts))
            matrices, changes = shifts[:, :, None] * identity - late, slopes[:, :, None] * identity
            growth = np.trace(solve_each(matrices, changes + loop.delays[:, None] * late), axis1=1, axis2=2)
            step = np.nan_to_num(1 / growth, nan=0.0)
            roots[moving] -= step
            settled[moving] = np.abs(step) <= 1e-11 * np.abs(roots[moving])
    return roots, settled
