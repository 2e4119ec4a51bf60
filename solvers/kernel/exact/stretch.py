"""Taking a stretch of exact steps, each of which is one product of a step matrix and the extended state.

A step is shortened only to end on a row or an instant, or to pass the tests of `verdicts`.
"""

import math

from ..clocks import grid_time, time_tolerance
from ..history import has_room
from ..native import call, native, shifted
from ..structs import MAX_ATTEMPTS, Doubles, Phase, Regime, Run, Status
from ..structs.exact import StepVerdict
from ..vectors import copy
from . import delays, work
from .products import add_product
from .regimes import finest_step
from .rows import write_grid_rows, write_parts
from .step_matrices import (
    RESOLVED_PHASE,
    first_delay_row,
    first_recorded_row,
    height_of,
    rows_in_step,
    step_matrix,
    terms_per_signal,
)
from .verdicts import judge_step, longest_unresolved

_NONLINEAR_ATTEMPTS = 12
"""A stretch with nonlinearities is this short, since it needs the states' tolerances to be kept up to date."""


@native
def _change_level(run: Run, regime: Regime, allowed: float) -> tuple[float, Doubles, int]:
    """The length, matrix and height of the longest step that is `allowed`. This also fills `exact.steady` for it."""
    exact = run.exact
    layout = exact.layout
    h = exact.longest
    level = 0
    while h > allowed:
        h /= 2
        level += 1
    matrix = step_matrix(run, regime, level)
    height = height_of(run, regime, h)
    held = shifted(exact.state, layout.evolving)
    add_product(exact.steady, exact.zeros, held, shifted(matrix, layout.evolving * height), layout.input_count, height)
    return h, matrix, height


@native
def _accept(run: Run, h: float, verdict: int, end: float) -> None:
    """Bring the extended state and the time to the `end` of a step, count that, and propose the next."""
    exact = run.exact
    layout = exact.layout
    state = exact.state
    product = exact.product
    if verdict == StepVerdict.MAY_DOUBLE and exact.turn.proposal < 2 * h <= exact.longest:
        exact.turn.proposal = 2 * h
    exact.turn.failures = 0
    for i in range(layout.first_delayed):
        state[i] += product[i]
    for i in range(layout.first_input, layout.evolving):
        state[i] += h * state[i + layout.input_count]
    run.t = end
    run.t_low = 0.0
    run.counts.steps += 1
    run.counts.exact_steps += 1


@native
def _record_step(run: Run, regime: Regime, terms: int, h: float, began: float) -> None:
    """Add the step that has just ended to the delays' history and, if there is no grid, to the rows."""
    exact = run.exact
    if run.history.count:
        delays.keep(run, shifted(exact.product, first_delay_row(run, regime, terms)), terms, h)
    if exact.parts:
        write_parts(run, shifted(exact.product, first_recorded_row(run, regime, terms)), h, began)
    elif run.recorder.parts or (run.phase == Phase.STEP and not run.recorder.gridded):
        call(exact.write_row, run.t, run.memory, exact.state, run.memory, run)


@native
def take_stretch(run: Run, regime: Regime) -> float:
    """Take exact steps towards the next instant. If an ordinary step must follow, return a length for it; else 0."""
    exact = run.exact
    turn = exact.turn
    recorder = run.recorder
    began = run.t
    anchor = run.t  # The last row passed. Time is counted from there, so that no rounding builds up.
    since_anchor = 0.0
    finest = finest_step(run, regime)
    resolved = RESOLVED_PHASE / regime.rate if exact.layout.watched or not recorder.gridded else math.inf
    last_row = recorder.row_count + recorder.capacity // 2 - rows_in_step(run, exact.longest)
    row_time = grid_time(recorder.grid) if recorder.gridded else math.inf
    turn.proposal = min(max(turn.proposal, finest), exact.longest)
    slack = time_tolerance(run, max(abs(run.t), abs(min(run.t + exact.longest, exact.target))))
    ordinary_step = 0.0
    # These five describe the level in use. There is none yet.
    h = 0.0
    matrix = exact.product
    height = 0
    terms = 0
    rows = 0
    for _ in range(_NONLINEAR_ATTEMPTS if exact.nonlinear.count else MAX_ATTEMPTS):
        if recorder.row_count > last_row or (run.history.count and not has_room(run)):
            break

        # Choose the level.
        is_on_row = row_time <= run.t + slack
        room = (exact.target if is_on_row else min(exact.target, row_time)) - run.t
        allowed = min(turn.proposal, room)
        if allowed > resolved:
            allowed = min(allowed, max(resolved, longest_unresolved(run, regime)))
        allowed += slack
        if allowed < finest:
            turn.failures += room >= finest
            ordinary_step = min(room, finest)
            break
        if not h <= allowed < 2 * h:
            h, matrix, height = _change_level(run, regime, allowed)
            terms = terms_per_signal(regime, h)
            rows = rows_in_step(run, h)

        # Try the step.
        turn.work += work.of_step(run, height)
        verdict = delays.read(run, h, slack) if run.history.count else StepVerdict.MAY_DOUBLE.value
        add_product(exact.product, exact.steady, exact.state, matrix, exact.layout.evolving, height)
        verdict = min(verdict, judge_step(run, regime, matrix, height, terms, rows, h, run.t - began))
        if verdict == StepVerdict.TOO_LONG:
            turn.proposal = h / 2
            if h == finest:
                turn.failures += 1
                ordinary_step = 2 * finest
                break
            continue

        # Take it.
        if is_on_row:
            write_grid_rows(run, shifted(exact.product, first_recorded_row(run, regime, terms)), rows, began)
            row_time = grid_time(recorder.grid)
            if run.status != Status.RUNNING:
                break
        since_anchor += h
        _accept(run, h, verdict, anchor + since_anchor)
        if run.t >= exact.target - slack:
            run.t = exact.target
            run.t_low = run.history.next_low if run.t == run.history.next else 0.0
            run.phase = Phase.INSTANT
        elif abs(run.t - row_time) <= slack:
            run.t = row_time
            slack = time_tolerance(run, abs(row_time) + exact.longest)
            anchor = row_time
            since_anchor = 0.0
        _record_step(run, regime, terms, h, began)
        if run.phase == Phase.INSTANT or run.status != Status.RUNNING:
            break
    copy(run.memory, exact.state, run.n)
    return ordinary_step
