"""Clocks: the times of their ticks."""

import math

from .draws import draw_noise
from .native import native
from .structs import TIME_TOLERANCE, ClockState, Grid, Observer, Run

_LEAST_TIME = 1e-300
"""Stands in for the time tolerance at t = 0, where that vanishes."""


@native
def time_tolerance(run: Run, t: float) -> float:
    """The time tolerance near `t`: two times that differ by no more than this are one instant."""
    return TIME_TOLERANCE * max(abs(t), abs(run.start))


@native
def grid_time(grid: Grid) -> float:
    """The time of the grid's point number `grid.k`."""
    return (grid.first + grid.k * grid.stride) / grid.scale


@native
def _next_tick(run: Run, clock: ClockState) -> float:
    """The time of a clock's next tick; infinity once its listed times are used up."""
    if clock.times < 0:
        return grid_time(clock.grid)
    return float(run.memory[clock.times + clock.grid.k]) if clock.grid.k < clock.count else math.inf


@native
def _advance(run: Run, until: float) -> None:
    """Count each clock's ticks up to `until`, and fire those that are at the present, with their noise."""
    timing = run.timing
    earliest = run.t - time_tolerance(run, run.t)
    soonest = math.inf
    for i in range(timing.count):
        clock = timing.clocks[i]
        while clock.next <= until:
            run.memory[clock.firing] = 1.0 if clock.next >= earliest else 0.0
            clock.grid.k += 1
            run.memory[clock.ticks] = clock.grid.k - clock.first
            clock.next = _next_tick(run, clock)
        soonest = min(soonest, clock.next)
    timing.next = soonest
    draw_noise(run)


@native
def count_earlier_ticks(run: Run) -> None:
    """Count the ticks that come before the start of the run. They do not fire."""
    _advance(run, run.t - max(time_tolerance(run, run.t), _LEAST_TIME))


@native
def tick(run: Run) -> bool:
    """Advance every clock past the present, and return whether any had a tick due."""
    until = run.t + time_tolerance(run, run.t)
    if run.timing.next > until:
        return False
    _advance(run, until)
    run.memory[run.timing.observer] = Observer.SAMPLER.value
    return True


@native
def end_ticks(run: Run) -> None:
    """Clear every clock's firing flag, so that samplers hold their values."""
    for i in range(run.timing.count):
        run.memory[run.timing.clocks[i].firing] = 0.0
    run.memory[run.timing.observer] = Observer.SOLVER.value
