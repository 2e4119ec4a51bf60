"""The tests that limit the length of an exact step. Each gives a `StepVerdict`, and the strictest counts.

Linear states need no error control. But every event function must stay clear of zero, and the polynomial of a delayed
signal or of a nonlinearity must be within the tolerance. If the rows are the steps, they must also draw the motion.
"""

import math

from .. import polynomials
from ..native import native, shifted
from ..structs import NODES, Doubles, Regime, Run
from ..structs.exact import StepVerdict
from . import delays
from .nonlinearities import collocate
from .regimes import RINGING_PHASE, finest_step
from .step_matrices import first_delay_row, first_recorded_row, first_watched_row

_SPREAD_MARGIN = 1.01
"""An event function must stay clear of zero by a little of its change, so that a crossing at a step's end is seen."""
_FIT_ERROR_FACTOR = 8.0
"""It must also be clear by this many times the estimated error of its polynomial..."""
_UNRESOLVED_FACTOR = 1e3
"""...or this many if the step is not resolved, so that an oscillation is most unlikely to pass for calm."""
_DOUBLED_SPREAD = 3.0
"""How much nearer to zero an event function is expected to come in a next step that is twice as long."""
_DRAWN_PHASE = 0.25
"""If the rows are the steps, a phase up to this, of the motion that lasts, is short enough to draw it..."""
_BEND_SHARE = 2e-3
"""...and so is a step in which no state leaves its chord by more than this share of its peak."""
_DOUBLED_BEND = 5.0
"""How much further it is expected to leave it in a step that is twice as long."""
_DIVIDED_LENGTH = 2.0
"""A step with a row for each of its parts may be this many times as long. With 16, a chord errs by 3e-5 of the peak."""
_MOST_SHORTENING = 8
"""If parts are asked for but the signals are not outputs, the step is up to this many times shorter instead."""
_LASTING_SHARE = 1 / 8
"""Motion is judged by what is left after this share of its time. One that has halved by then is now at 1/256."""


@native
def _misfit(polynomial: Doubles, terms: int) -> float:
    """The estimated error of a watched signal's polynomial, which has so many `terms` in the step's product."""
    return float(polynomials.truncation_error(polynomial) + (abs(polynomial[NODES]) if terms > NODES else 0.0))


@native
def _judge_events(run: Run, regime: Regime, watched: Doubles, terms: int, h: float, middle: float) -> int:
    """The `StepVerdict` that the event functions allow, from the polynomials of the `watched` signals.

    `middle` is the time from the start of the stretch to the middle of the step. On -1 to 1, a polynomial is nowhere
    below its constant less the magnitudes of its other coefficients.
    """
    constants = shifted(run.exact.constants, run.n)
    slopes = shifted(run.exact.slopes, run.n)
    fit_error_factor = _UNRESOLVED_FACTOR if terms > NODES else _FIT_ERROR_FACTOR
    fits = True
    may_double = True
    p = shifted(watched, -terms)
    curvature = 0.0
    misfit = 0.0
    for at in range(run.watch.event_function_count):
        sign = regime.mirrors[at]
        if not sign:
            sign = 1.0
            p = shifted(p, terms)
            curvature = abs(p[2]) + abs(p[3]) + abs(p[4]) + abs(p[5]) + abs(p[6])
            misfit = fit_error_factor * _misfit(p, terms)
        distance = sign * p[0] + (constants[at] + slopes[at] * middle)
        spread = abs(sign * p[1] + slopes[at] * h / 2) + curvature
        fits &= _SPREAD_MARGIN * spread + misfit <= distance
        may_double &= _DOUBLED_SPREAD * spread + delays.DOUBLED_ERROR * misfit <= distance
    return int(fits) + int(may_double)


@native
def _judge_delays(run: Run, inputs: Doubles, terms: int, h: float, middle: float) -> int:
    """Complete the polynomials of the delays' `inputs`, and give the `StepVerdict` that their errors allow."""
    first = run.n + run.exact.layout.watched - run.history.count
    constants = shifted(run.exact.constants, first)
    slopes = shifted(run.exact.slopes, first)
    fits = True
    may_double = True
    for at in range(run.history.count):
        p = shifted(inputs, at * terms)
        p[0] += constants[at] + slopes[at] * middle
        p[1] += slopes[at] * h / 2
        misfit = _misfit(p, terms)
        allowed = delays.tolerance_of(run, at, p[0])
        fits &= misfit <= allowed
        may_double &= delays.DOUBLED_ERROR * misfit <= allowed
    return int(fits) + int(may_double)


@native
def _judge_drawing(run: Run, bends: Doubles, phase: float) -> int:
    """The `StepVerdict` on a step whose ends are rows, from its phase and how far each state leaves its chord."""
    worst = 0.0
    peaks = run.tolerances.peaks
    for i in range(run.n):
        peaks[i] = max(peaks[i], abs(run.exact.state[i]))
        worst = max(worst, abs(bends[i]) / (_BEND_SHARE * peaks[i] + run.tolerances.absolute[i]))
    if run.exact.parts:
        phase /= _DIVIDED_LENGTH
        worst /= _DIVIDED_LENGTH**2
    elif run.recorder.parts:
        shortening = min(run.recorder.parts, _MOST_SHORTENING)
        phase *= shortening
        worst *= shortening**2
    return int(phase <= _DRAWN_PHASE or worst < 1) + int(2 * phase <= _DRAWN_PHASE or _DOUBLED_BEND * worst < 1)


@native
def _lasting_rate(run: Run, regime: Regime) -> float:
    """A bound on the rate of the motion that has not died away since the last instant."""
    quiet = run.t - run.exact.turn.quiet_since
    level = 0
    while level < regime.depth and run.exact.longest > _LASTING_SHARE * quiet * (1 << level):
        level += 1
    return float(regime.lasting_rates[level])


@native
def longest_unresolved(run: Run, regime: Regime) -> float:
    """The longest step that may be taken although it is not resolved.

    After an instant, fast motion may have begun. So the step is no longer than the time since then, in which that has
    been seen or has died away. And it spans only a few cycles of what still rings.
    """
    quiet = run.t - run.exact.turn.quiet_since
    if regime.rate * quiet <= RINGING_PHASE:
        return float(quiet)
    rate = _lasting_rate(run, regime)
    return float(quiet if rate * quiet <= RINGING_PHASE else RINGING_PHASE / rate)


@native
def judge_step(
    run: Run, regime: Regime, matrix: Doubles, height: int, terms: int, rows: int, h: float, elapsed: float
) -> int:
    """Complete `exact.product` for a step of length `h`, which begins `elapsed` into the stretch, and judge it.

    The step's `matrix` has this `height`, so many `terms` for each watched signal, and so many recorded `rows`.
    """
    exact = run.exact
    product = exact.product
    middle = elapsed + h / 2
    delay_row = first_delay_row(run, regime, terms)
    verdict = StepVerdict.MAY_DOUBLE.value
    if exact.nonlinear.count:
        argument_row = delay_row - exact.nonlinear.argument_count * terms
        verdict = collocate(run, matrix, height, argument_row, terms, h, elapsed)
    verdict = min(verdict, _judge_events(run, regime, shifted(product, first_watched_row(run)), terms, h, middle))
    verdict = min(verdict, _judge_delays(run, shifted(product, delay_row), terms, h, middle))
    if not run.recorder.gridded:
        bends = shifted(product, first_recorded_row(run, regime, terms) + rows * exact.layout.width)
        drawing = _judge_drawing(run, bends, _lasting_rate(run, regime) * h)
        if run.recorder.parts and h == finest_step(run, regime):
            drawing = max(drawing, StepVerdict.FITS.value)
        verdict = min(verdict, drawing)
    overflow_guard = product[exact.layout.first_delayed]
    return int(verdict if math.isfinite(overflow_guard) else StepVerdict.TOO_LONG.value)
