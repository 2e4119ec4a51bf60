"""Drawing noise: standard normal numbers, each of which follows from the seed, its stream and the number of its tick.

They are made a batch at a time, which is quicker than making each when it is due.
"""

import math

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from .native import native, shifted
from .structs import DRAW_BATCH, Doubles, Run, Timing

_QUADRANTS = 4
_UNIFORM_SPACING = 2.0**-53
"""Scales a random integer of 53 bits, as many as a double holds exactly, into [0, 1)."""
_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)
"""The increment of the SplitMix64 generator: 2**64 divided by the golden ratio."""


@native
def _mix(z: np.uint64) -> np.uint64:
    """The finaliser of the SplitMix64 generator: a one-to-one hash of 64 bits."""
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@native
def _random_integer(stream: np.uint64, k: int) -> float:
    """Number `k` of a stream of random integers of 53 bits."""
    return float(_mix(stream + np.uint64(k) * _GOLDEN_GAMMA) >> np.uint64(11))


@native
def _multiply_by_cosines(batch: Doubles, phases: Doubles) -> None:
    """Multiply each element of a batch by the cosine of its phase.

    The C library branches on the nearest multiple of π/2. So like phases are taken together, which lets the processor
    predict those branches.
    """
    for quadrant in range(_QUADRANTS):
        waiting = np.uint64(0)  # A bit for each element.
        for at in range(DRAW_BATCH):
            nearest = int(phases[at] * (_QUADRANTS / math.tau) + 0.5) % _QUADRANTS
            waiting |= np.uint64(nearest == quadrant) << np.uint64(at)
        while waiting:
            lowest = np.int64(trailing_zeros(waiting))
            batch[lowest] *= math.cos(phases[lowest])
            waiting ^= np.uint64(1) << np.uint64(lowest)


@native
def _fill(timing: Timing, batch: Doubles, key: int, first: int) -> None:
    """Fill a batch with the draws of the stream that `key` names, from number `first` on.

    Each is the Box-Muller transform, sqrt(-2 ln u1)·cos(2π u2), of two uniform numbers from SplitMix64. The calls to
    the C library have loops of their own, so that the rest runs in vector registers.
    """
    stream = _mix(_mix(np.uint64(timing.seed) + _GOLDEN_GAMMA) ^ np.uint64(key))
    phases = shifted(timing.batches, timing.draw_count * DRAW_BATCH)
    for at in range(DRAW_BATCH):
        batch[at] = (_random_integer(stream, 2 * (first + at)) + 1) * _UNIFORM_SPACING
        phases[at] = math.tau * _random_integer(stream, 2 * (first + at) + 1) * _UNIFORM_SPACING
    for at in range(DRAW_BATCH):
        batch[at] = math.log(batch[at])
    for at in range(DRAW_BATCH):
        batch[at] = math.sqrt(-2 * batch[at])
    _multiply_by_cosines(batch, phases)


@native
def draw_noise(run: Run) -> None:
    """Draw afresh for each clock that fires, and at the start for each that has ticked before."""
    timing = run.timing
    for at in range(timing.draw_count):
        draw = timing.draws[at]
        clock = timing.clocks[draw.clock]
        ticks = clock.grid.k - clock.first
        if run.memory[clock.firing] != 0 or (run.t == run.start and ticks > 0):
            batch = shifted(timing.batches, at * DRAW_BATCH)
            if not 0 <= timing.batch_ends[at] - ticks < DRAW_BATCH:
                _fill(timing, batch, draw.key, clock.grid.k)
                timing.batch_ends[at] = ticks + DRAW_BATCH - 1
            run.memory[draw.slot] = batch[ticks - timing.batch_ends[at] + DRAW_BATCH - 1]
