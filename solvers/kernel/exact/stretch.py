"""Taking a stretch of exact steps.

Linear states need no error control. A step is shortened only to end on a row or an instant, to keep every event
function clear of zero, or for the polynomial of a delayed signal or of a nonlinearity to be within the tolerance.
"""

import math

from .. import polynomials
from ..clocks import grid_time, time_tolerance
from ..history import has_room
from ..native import call, native, shifted
from ..structs import MAX_ATTEMPTS, NODES, Doubles, Phase, Regime, Run, Status
from ..structs.exact import StepVerdict
from ..vectors import copy
from . import delays, work
from .nonlinearities import collocate
from .products import add_product
from .regimes import RINGING_PHASE
from .step_matrices import RESOLVED_PHASE, height_of, rows_in_step, step_matrix, terms_per_signal

_NONLINEAR_ATTEMPTS = 12
"""A stretch with nonlinearities is this short, since it needs the states' tolerances to be kept up to date."""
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
"""A step that is divided into parts may be this many times as long. In 16, each errs by 3e-5 of a state's peak."""
_MOST_SHORTENING = 8
"""If parts are asked for and it cannot be divided, it is up to this many times shorter instead, to the same effect."""
_LASTING_SHARE = 1 / 8
"""Motion is judged by what is left after this share of its time. One that has halved by then is now at 1/256."""


@native
def _misfit(polynomial: Doubles, terms: int) -> float:
    """The estimated error of a watched signal's polynomial, which has so many `terms` in the step's product."""
    return float(polynomials.truncation_error(polynomial) + (abs(polynomial[NODES]) if terms > NODES else 0.0))


@native
def _judge_events(run: Run, regime: Regime, watched: Doubles, terms: int, h: float, middle: float) -> int:
    """The `StepVerdict` that the event functions allow, from the polynomials of the `watched` signals.

    `middle` is the time from the start of the stretch to that of the step. On -1 to 1, a polynomial is nowhere below
    its constant less the magnitudes of its other coefficients.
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
def _write_rows(run: Run, values: Doubles, count: int, began: float) -> None:
    """Write `count` rows of the grid, from the present on. The stretch `began` at that time."""
    exact = run.exact
    recorder = run.recorder
    width = exact.layout.width
    if not width:
        call(exact.write_row, grid_time(recorder.grid), run.memory, exact.state, run.memory, run)
        recorder.grid.k += 1
        return
    rows = shifted(recorder.rows, recorder.row_count * (width + 1))
    for at in range(count):
        rows[at * (width + 1)] = grid_time(recorder.grid)
        recorder.grid.k += 1
    _complete_rows(run, values, count, began)


@native
def _write_parts(run: Run, values: Doubles, h: float, began: float) -> None:
    """Write a row for each part of the step that has just ended. The last is the limit from the left at the present."""
    count = run.exact.parts
    width = run.exact.layout.width
    rows = shifted(run.recorder.rows, run.recorder.row_count * (width + 1))
    part = h / count
    for at in range(count):
        rows[at * (width + 1)] = run.t - (count - 1 - at) * part
    _complete_rows(run, values, count, began)


@native
def _complete_rows(run: Run, values: Doubles, count: int, began: float) -> None:
    """Give the next `count` rows, which have their times, the `values` of a step's product and what those lack."""
    exact = run.exact
    recorder = run.recorder
    width = exact.layout.width
    constants = shifted(exact.constants, run.n + exact.layout.watched)
    slopes = shifted(exact.slopes, run.n + exact.layout.watched)
    rows = shifted(recorder.rows, recorder.row_count * (width + 1))
    for column in range(width):
        for at in range(count):
            row = shifted(rows, at * (width + 1))
            row[column + 1] = values[at * width + column] + constants[column] + slopes[column] * (row[0] - began)
    recorder.row_count += count


@native
def _move(run: Run, h: float) -> None:
    """Bring the extended state to the end of the step."""
    layout = run.exact.layout
    state = run.exact.state
    product = run.exact.product
    for i in range(layout.first_delayed):
        state[i] += product[i]
    for i in range(layout.first_input, layout.evolving):
        state[i] += h * state[i + layout.input_count]


@native
def _lasting_rate(run: Run, regime: Regime) -> float:
    """A bound on the rate of the motion that has not died away since the last instant."""
    quiet = run.t - run.exact.turn.quiet_since
    level = 0
    while level < regime.depth and run.exact.longest > _LASTING_SHARE * quiet * (1 << level):
        level += 1
    return float(regime.lasting_rates[level])


@native
def _longest_unresolved(run: Run, regime: Regime) -> float:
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
def take_stretch(run: Run, regime: Regime) -> float:
    """Take exact steps towards the next instant. If an ordinary step must follow, return a length for it; else 0."""
    exact = run.exact
    layout = exact.layout
    turn = exact.turn
    recorder = run.recorder
    product = exact.product
    watched = shifted(product, layout.first_delayed + 1)
    held = shifted(exact.state, layout.evolving)
    argument_count = exact.nonlinear.argument_count
    began = run.t
    anchor = run.t  # The last row passed. Time is counted from there, so that no rounding builds up.
    elapsed = 0.0
    finest = exact.longest / (1 << regime.finest)
    resolved = RESOLVED_PHASE / regime.rate if layout.watched or not recorder.gridded else math.inf
    last_row = recorder.row_count + recorder.capacity // 2 - rows_in_step(run, exact.longest)
    row_time = grid_time(recorder.grid) if recorder.gridded else math.inf
    turn.proposal = min(max(turn.proposal, finest), exact.longest)
    slack = time_tolerance(run, max(abs(run.t), abs(min(run.t + exact.longest, exact.target))))
    h = 0.0
    matrix = product
    height = 0
    terms = 0
    rows = 0
    ordinary_step = 0.0
    for _ in range(_NONLINEAR_ATTEMPTS if exact.nonlinear.count else MAX_ATTEMPTS):
        if recorder.row_count > last_row or (run.history.count and not has_room(run)):
            break
        is_on_row = row_time <= run.t + slack
        room = (exact.target if is_on_row else min(exact.target, row_time)) - run.t
        allowed = min(turn.proposal, room)
        if allowed > resolved:
            allowed = min(allowed, max(resolved, _longest_unresolved(run, regime)))
        allowed += slack
        if allowed < finest:
            turn.failures += room >= finest
            ordinary_step = min(room, finest)
            break
        if not h <= allowed < 2 * h:  # Change to the longest level that is allowed.
            h = exact.longest
            level = 0
            while h > allowed:
                h /= 2
                level += 1
            matrix = step_matrix(run, regime, level)
            height = height_of(run, regime, h)
            terms = terms_per_signal(regime, h)
            rows = rows_in_step(run, h)
            held_columns = shifted(matrix, layout.evolving * height)
            add_product(exact.steady, exact.zeros, held, held_columns, layout.input_count, height)
        turn.work += work.of_step(run, height)
        verdict = delays.read(run, h, slack) if run.history.count else StepVerdict.MAY_DOUBLE.value
        add_product(product, exact.steady, exact.state, matrix, layout.evolving, height)
        middle = run.t - began + h / 2
        last_part = shifted(watched, regime.fitted * terms)
        delays_inputs = shifted(last_part, -run.history.count * terms)
        if exact.nonlinear.count:
            first_row = layout.first_delayed + 1 + (regime.fitted - run.history.count - argument_count) * terms
            verdict = min(verdict, collocate(run, matrix, height, first_row, terms, h, run.t - began))
        verdict = min(verdict, _judge_events(run, regime, watched, terms, h, middle))
        verdict = min(verdict, _judge_delays(run, delays_inputs, terms, h, middle))
        if not recorder.gridded:
            bends = shifted(last_part, rows * layout.width)
            drawing = _judge_drawing(run, bends, _lasting_rate(run, regime) * h)
            verdict = min(verdict, max(drawing, int(recorder.parts > 0 and h == finest)))
        overflow_guard = product[layout.first_delayed]
        if verdict == StepVerdict.TOO_LONG or not math.isfinite(overflow_guard):
            turn.proposal = h / 2
            if h == finest:
                turn.failures += 1
                ordinary_step = 2 * finest
                break
            continue
        if is_on_row:
            _write_rows(run, last_part, rows, began)
            row_time = grid_time(recorder.grid)
            if run.status != Status.RUNNING:
                break
        if verdict == StepVerdict.MAY_DOUBLE and turn.proposal < 2 * h <= exact.longest:
            turn.proposal = 2 * h
        turn.failures = 0
        _move(run, h)
        elapsed += h
        run.t = anchor + elapsed
        run.t_low = 0.0
        run.counts.steps += 1
        run.counts.exact_steps += 1
        if run.t >= exact.target - slack:
            run.t = exact.target
            run.t_low = run.history.next_low if run.t == run.history.next else 0.0
            run.phase = Phase.INSTANT
        elif abs(run.t - row_time) <= slack:
            run.t = row_time
            slack = time_tolerance(run, abs(row_time) + exact.longest)
            anchor = row_time
            elapsed = 0.0
        if run.history.count:
            delays.keep(run, delays_inputs, terms, h)
        if exact.parts:
            _write_parts(run, last_part, h, began)
        elif recorder.parts or (run.phase == Phase.STEP and not recorder.gridded):
            call(exact.write_row, run.t, run.memory, exact.state, run.memory, run)
        if run.phase == Phase.INSTANT or run.status != Status.RUNNING:
            break
    copy(run.memory, exact.state, run.n)
    return ordinary_step
