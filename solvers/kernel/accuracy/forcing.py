"""Checking that a step's stages have seen all that the formulas of time do in it.

`compiler.accuracy.forcing` finds those formulas. The error estimate of a step knows them only at its stages, so it
misses a narrow bump between two stages, and a sine that they alias. Here a polynomial is fitted to each formula across
the step, and must agree with it at every row, and at points spread evenly over the whole run.

It must also agree at each centre, and at all scales on either side. A centre is a time at which the form of a formula
shows that it may have a bump. It is the zero of an indicator, which `compiler.accuracy.forcing.find_centres` derives.
"""

import math

from .. import polynomials
from ..clocks import time_tolerance
from ..control import is_negligible_step
from ..model import evaluate
from ..native import call, native
from ..sampling import node_time
from ..structs import NODES, Doubles, Run
from ..vectors import copy

_SCAN_POINTS = 4096 * (1 + 5**0.5) / 2
"""The points spread over the run. The number is irrational, so that they fall at all phases of a periodic formula."""
_MIN_POINTS = 2
"""With fewer of those than this in a step, its stages are as close as they are, and they are not checked."""
_RESOLVED_SHARE = 1e-2
"""A fit whose error is above this share of the formula's range has features that the stages may miss."""
_FIT_ERROR_FACTOR = 4
"""A point that is off the fit by more than this many times the fit's estimated error has found such a feature."""
_ROUNDING = 1e-14
"""The most that rounding makes of a formula and its fit, as a share of its term size."""
_SCALE_RATIO = 64.0
"""The ratio of one distance from a centre to the next. A bump that is zero at its centre is seen at one of them."""
_SCALES = 7
"""The number of those distances, which takes them from the step to about its rounding."""
_PHASE_STEP = 1.0
"""The radians that the sines in an indicator may advance between two looks at its sign."""
_SHARP_CHANGE = 2.0
"""An argument that changes by less than this, near a centre, makes no bump that the stages could miss."""
_BISECTIONS = 48
"""The halvings of an interval that find a centre to about the rounding of time. Its zero may well be a multiple one."""


@native
def _is_significant(run: Run, at: int, deviation: float, t: float) -> bool:
    """Whether a deviation of formula `at`, at time `t`, is beyond both the tolerance and the formula's rounding."""
    forcing = run.forcing
    if not deviation > run.control.rtol * forcing.peaks[at]:
        return False
    evaluate(run, forcing.term_routine, t, run.memory, forcing.terms)
    return bool(deviation > _ROUNDING * forcing.terms[at])


@native
def _fit(run: Run) -> bool:
    """Fit each formula across the step, and return whether every fit is good."""
    forcing = run.forcing
    for node in range(NODES):
        evaluate(run, forcing.routine, node_time(run, node), run.memory, forcing.samples[node])
    for at in range(forcing.count):
        low = math.inf
        high = -math.inf
        for node in range(NODES):
            low = min(low, forcing.samples[node][at])
            high = max(high, forcing.samples[node][at])
        forcing.peaks[at] = max(forcing.peaks[at], abs(forcing.samples[0][at]))
        polynomials.fit(forcing.polynomials[at], forcing.samples, at)
        error = polynomials.truncation_error(forcing.polynomials[at])
        if error > _RESOLVED_SHARE * (high - low) and _is_significant(run, at, error, run.stepper.end):
            return False
    return True


@native
def _next_point(run: Run, spacing: float) -> int:
    """The least k for which start + k·spacing is after the present."""
    return math.floor((run.t - run.start) / spacing) + 1


@native
def _agrees_at(run: Run, t: float) -> bool:
    """Whether every formula is on its fit at a time in the step."""
    forcing = run.forcing
    values = forcing.samples[0]
    evaluate(run, forcing.routine, t, run.memory, values)
    for at in range(forcing.count):
        polynomial = forcing.polynomials[at]
        deviation = abs(values[at] - polynomials.value(polynomial, 2 * (t - run.t) / run.stepper.h - 1))
        expected = _FIT_ERROR_FACTOR * polynomials.truncation_error(polynomial)
        if deviation > expected and _is_significant(run, at, deviation, t):
            return False
    return True


@native
def _agrees(run: Run, spacing: float) -> bool:
    """Whether every formula is on its fit at the times start + k·spacing that fall in the step."""
    k = _next_point(run, spacing)
    while run.start + k * spacing < run.stepper.end:
        if not _agrees_at(run, run.start + k * spacing):
            return False
        k += 1
    return True


@native
def _agrees_around(run: Run, centre: float) -> bool:
    """Whether every formula is on its fit at a centre, and ever nearer to it on both sides."""
    distance = run.stepper.h
    for _ in range(_SCALES):
        distance /= _SCALE_RATIO
        if not (
            _agrees_at(run, max(centre - distance, run.t)) and _agrees_at(run, min(centre + distance, run.stepper.end))
        ):
            return False
    return _agrees_at(run, centre)


@native
def _centres_at(run: Run, t: float, out: Doubles) -> None:
    """Run the indicators' routine, which reads no state and no delay."""
    call(run.forcing.centre_routine, t, run.memory, run.memory, out, run)


@native
def _find_centre(run: Run, at: int, low: float, high: float) -> float:
    """The time between `low` and `high` at which indicator `at` reaches the sign that it has at `high`."""
    at_high = run.forcing.centres[1]
    at_middle = run.forcing.centres[2]
    is_rising = at_high[at] > 0
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        _centres_at(run, middle, at_middle)
        if (at_middle[at] > 0) == is_rising:
            high = middle
        else:
            low = middle
    return max(high, run.t)


@native
def _agrees_at_centres(run: Run, scan: float, is_fitted: bool) -> bool:
    """Whether the formulas are on their fits around each centre in the step. Most steps have none, and need no fit."""
    forcing = run.forcing
    before = forcing.centres[0]
    after = forcing.centres[1]
    # A pulse that an event starts has its centre at that event, which was located a rounding error late.
    low = run.t - time_tolerance(run, run.t)
    _centres_at(run, low, before)
    while low < run.stepper.end:
        frequency = before[forcing.centre_count]
        high = low + max(_PHASE_STEP / frequency, scan) if frequency > 0 else math.inf
        high = high if low < high < run.stepper.end else run.stepper.end
        _centres_at(run, high, after)
        for at in range(forcing.centre_count):
            change = abs(after[at] - before[at]) * (high - low if at < forcing.rate_count else 1.0)
            if change > _SHARP_CHANGE and (before[at] <= 0 < after[at] or before[at] >= 0 > after[at]):
                is_fitted = is_fitted or _fit(run)
                if not (is_fitted and _agrees_around(run, _find_centre(run, at, low, high))):
                    return False
        copy(before, after, forcing.centre_count + 1)
        low = high
    return True


@native
def is_resolved(run: Run) -> bool:
    """Whether the step in hand is short enough for its stages to show all that the formulas of time do."""
    scan = (run.stop - run.start) / _SCAN_POINTS
    rows = run.recorder.grid.stride / run.recorder.grid.scale if run.recorder.gridded else math.inf
    has_rows = run.recorder.gridded and run.start + _next_point(run, rows) * rows < run.stepper.end
    has_scan = scan < rows and run.stepper.h > _MIN_POINTS * scan
    has_points = has_rows or has_scan
    if not (has_points or run.forcing.centre_count) or is_negligible_step(run):
        return True
    if has_points and not (_fit(run) and (not has_rows or _agrees(run, rows)) and (not has_scan or _agrees(run, scan))):
        return False
    return not run.forcing.centre_count or _agrees_at_centres(run, scan, has_points)


@native
def check_forcing(h: float, memory: Doubles, x: Doubles, out: Doubles, run: Run) -> None:
    """Put in `out` whether a step of length `h` is resolved. It has the arguments of a routine, for `exact` to call."""
    run.stepper.h = h
    run.stepper.end = run.t + h
    out[0] = is_resolved(run)
