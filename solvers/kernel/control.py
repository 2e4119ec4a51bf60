"""Step size control: the length of each step, from its error estimate and the next scheduled instant.

The controller is the proportional-integral one of Hairer and Wanner, "Solving Ordinary Differential Equations II".
After an accepted step with scaled error e, where the one before had e_old,

    h_new = h · safety · e^-(1/q - 0.75·β) · e_old^β

and q is the power of h in the error estimate.
"""

import math

from . import varying_delays
from .accuracy.tolerances import age, is_braking, is_unstable, leaves_zero, starts_afresh, will_outgrow
from .clocks import grid_time, time_tolerance
from .history import limit_step_by_history
from .native import native
from .structs import Run

_SAFETY = 0.9
"""The share that is taken of the step predicted to just meet the tolerance, so that few steps are rejected."""
_BETA = 0.04
"""β, the weight of the previous error. It damps oscillation of the step where stability limits it."""
_BETA_SHARE = 0.75
"""The share of β that is taken off the exponent of the present error, as in Hairer's DOPRI5."""
_EXPLICIT_EXPONENT = 0.2
"""1/q for Dormand-Prince, whose error estimate goes as h^5."""
_STIFF_EXPONENT = 0.25
"""1/q for RODAS, whose error estimate goes as h^4."""
_MAX_FACTOR = 10.0
"""The most that a step may grow: an error estimate says little of a much longer step."""
_MIN_FACTOR = 0.2
"""The most that a step is cut at once, so that one wild estimate does not cost many steps."""
_MIN_ERROR = 1e-10
"""The floor of a scaled error. It keeps the logarithm finite, and still allows the largest growth."""
_MIN_LOG_PREVIOUS_ERROR = -9.2
"""ln(1e-4), the floor of ln(e_old), so that one nearly exact step does not hold the next one back."""
_MAX_ERROR = 1e300
"""The ceiling of a finite scaled error, since infinity is kept to mean that a value is not finite."""
_STRETCH = 1.01
"""A step is stretched this much to reach an instant, rather than leave a tiny step to follow."""
_TRUNCATED_SHARE = 0.99
"""A step below this share of its proposal was cut short by a limit, not by rounding."""
_COMFORTABLE_ERROR = 0.5
"""A truncated step keeps its proposal only if its own scaled error was this far from failing."""
_SHORTEST_STEP_DIVISOR = 16
"""The time tolerance over this is two machine epsilons of the time: the least step that surely moves it."""
_COLLAPSE_DIVISOR = 8
"""A step of the time tolerance over this is within a factor 2 of the shortest, so cannot usefully be cut."""
_COLLAPSED_STEP = 1e-200
"""The same limit near t = 0, where the time tolerance vanishes. It keeps 1/h far from overflow."""
_MAX_REJECTIONS = 200
"""Rejections in a row that fail the run. Near t = 0 a hopeless step could otherwise be cut for much longer."""
_EARLY_EVENT_SHARE = 0.02
"""An event within this share of a step lies where the interpolant's error can outweigh the true motion."""
_MIN_TOLERANCES_AFTER_EVENT = 1e3
"""The least step after such an event, in time tolerances, so that a crossing can still be located in it."""
_RETAKE_OVERSHOOT = 1.02
"""A step that is taken again is this much longer than the way to its event, so that it still contains that."""
_LEAST_RETAKE_SHARE = 1e-6
"""A step below this share of the run is not worth taking again."""
_TINY_STEP_SHARE = 1e-30
"""A step of this share of the run is below any of its time scales. It stands in for relative limits near t = 0."""
_STALL_BATCH = 100_000
"""Steps between tests for a stall: enough for a fast transient to pass, yet a fraction of a second's work."""
_FAILING_STALL_SHARE = 1e-9
"""Steps that keep failing have stalled below this share of the time left: a billion more would be needed."""
_STALL_SHARE_OF_REMAINING = 1e-10
"""The same for steps that succeed, which are given ten times the patience."""
_STALL_SHARE_OF_ELAPSED = 1e-7
"""Those must also be below this share of the time elapsed: a whole batch has added under 1% to it."""
_RECOVERY_FACTOR = 100
"""A proposal this many times the stalling step shows that the steps are growing again."""
_NEGLIGIBLE_SHARE = 1e-11
"""A step below this share of the time elapsed places a jump more closely than any ordinary tolerance needs."""
_NEWBORN_STEPS = 10
"""The negligible steps that a state takes to rise clear of the rounding of the time at which it left zero."""
_NEGLIGIBLE_TOLERANCES = 64
"""In a step of fewer time tolerances than this, rounding visibly moves the points at which it is sampled."""


@native
def next_instant(run: Run) -> float:
    """The time of the next instant: a tick, a delayed discontinuity, the end of a dwell, a pause or the stop.

    Of those within the time tolerance of each other, the most exactly known gives the time: stop, tick, then pause.
    """
    first = min(run.stop, run.pause, run.timing.next, run.history.next, run.pileup.until)
    for exact in (run.stop, run.timing.next, run.pause):
        if exact <= first + time_tolerance(run, first):
            return exact
    return first


@native
def plan_step(run: Run, target: float) -> None:
    """Set the next step's `end` and `h`: as long as proposed, or exactly to `target` if that is in reach."""
    control = run.control
    history = run.history
    t = run.t
    h = min(max(control.proposal, run.crawl.least_step), control.longest)
    if control.fixed:
        while grid_time(control.grid) <= t + time_tolerance(run, t):
            control.grid.k += 1
        end = min(grid_time(control.grid), t + h)
    else:
        if history.count:
            h = limit_step_by_history(history, t, h)
            if history.shortest < h < 2 * history.shortest:
                h = history.shortest  # Two plain steps cost less than iterating one.
        end = t + (h if t + _STRETCH * h < target else _STRETCH * h)
    if history.length_routine:
        planned = min(end, target) - t
        allowed = varying_delays.limit_step(run, planned)
        end = t + allowed if _STRETCH * allowed < planned else end
    run.stepper.end = (
        target
        if end >= target - time_tolerance(run, target)
        else max(end, t + time_tolerance(run, t) / _SHORTEST_STEP_DIVISOR)
    )
    run.stepper.h = run.stepper.end - t


@native
def error_norm(run: Run) -> float:
    """The scaled error of the step in hand: at most 1 if it is acceptable, infinite if a value is not finite.

        max over i of |error[i]| / (atol[i] + rtol·max(|x[i]|, |x_new[i]|))

    Each state's ratio is left in `stepper.error`, so that a failure can name the worst.
    """
    stepper = run.stepper
    control = run.control
    x = run.memory
    error = stepper.error
    new = stepper.new
    last = stepper.k[stepper.used - 1]
    atol = run.tolerances.absolute
    rtol = control.rtol
    worst = 0.0
    check = 0.0
    for i in range(run.n):
        check += (error[i] + new[i] + last[i]) * 0.0  # NaN if any is not finite, with no branch.
        ratio = abs(error[i]) / (atol[i] + rtol * max(abs(x[i]), abs(new[i])))
        error[i] = ratio
        worst = max(worst, ratio)
    if check != 0:
        return math.inf
    return min(_excuse_first_steps(run) if worst > 1 and run.tolerances.automatic else worst, _MAX_ERROR)


@native
def _excuse_first_steps(run: Run) -> float:
    """The scaled error of the step in hand, without the states that have no size yet to measure an error by."""
    error = run.stepper.error
    newborn = newborn_age(run)
    worst = 0.0
    negligible = is_negligible_step(run)
    can_be_cut = run.stepper.h > _rounding_of_time(run)
    for i in range(run.n):
        if can_be_cut and is_unstable(run, i):
            worst = max(worst, error[i])
            continue
        if negligible and error[i] > 1 and starts_afresh(run, i) and not is_braking(run, i):
            run.tolerances.births[i] = run.t
        if leaves_zero(run, i) or (age(run, i) < newborn and not is_braking(run, i) and _is_passing_error(run, i)):
            error[i] = 0.0
        worst = max(worst, error[i])
    return worst


@native
def _is_passing_error(run: Run, i: int) -> bool:
    """Whether the error in state `i` will be outgrown, as it doubles in a step, or is that of the time's rounding."""
    stepper = run.stepper
    tolerance = run.tolerances.absolute[i] + run.control.rtol * max(abs(run.memory[i]), abs(stepper.new[i]))
    change = abs(stepper.new[i] - run.memory[i])
    rate = max(abs(stepper.k[stepper.used - 1][i]), change / stepper.h)
    return bool(will_outgrow(run, i) or stepper.error[i] * tolerance <= _rounding_of_time(run) * rate)


@native
def accept(run: Run, error: float) -> None:
    """Propose the length of the step that follows an accepted one, whose scaled error was `error`."""
    control = run.control
    h = run.stepper.h
    if control.fixed:
        control.proposal = math.inf
    else:
        log_error = math.log(max(error, _MIN_ERROR))
        exponent = (_STIFF_EXPONENT if run.stiff.active else _EXPLICIT_EXPONENT) - _BETA_SHARE * _BETA
        growth = _SAFETY * math.exp(_BETA * control.last_log_error - exponent * log_error)
        growth = min(growth, 1.0 if control.rejected else _MAX_FACTOR)
        # A step that was cut short says nothing against the longer one that was proposed.
        was_cut = h < _TRUNCATED_SHARE * control.proposal and error < _COMFORTABLE_ERROR
        control.proposal = max(h * growth, control.proposal) if was_cut else h * growth
        control.last_log_error = max(log_error, _MIN_LOG_PREVIOUS_ERROR)
    control.rejected = 0


@native
def shrink_after_event(run: Run) -> None:
    """Shorten the next step if this one began at an event and met another almost at once.

    The second event may exist only in the interpolant of a step that is too long.
    """
    h = run.stepper.h
    if run.accepted_end - run.t < _EARLY_EVENT_SHARE * h:
        tiny = _TINY_STEP_SHARE * (run.stop - run.start)
        run.control.proposal = max(_MIN_FACTOR * h, _MIN_TOLERANCES_AFTER_EVENT * time_tolerance(run, run.t), tiny)


@native
def retake_to_event(run: Run) -> bool:
    """Propose to take an accepted step again, just as far as its event, if the equations were not smooth across that.

    So it is with a mode that cannot be held beyond its switch, such as the guard of a square root. The error estimate
    of a step across it may be far too low.
    """
    reached = run.accepted_end - run.t
    is_live = run.logic.modes[run.watch.event_function_modes[run.watch.crossed]].is_live
    least = max(_LEAST_RETAKE_SHARE * (run.stop - run.start), _negligible_time(run))
    if not is_live or run.stepper.h < least or reached * _RETAKE_OVERSHOOT**2 > run.stepper.h:
        return False
    run.control.proposal = max(reached * _RETAKE_OVERSHOOT, least / 2)
    run.control.rejected += 1
    return True


@native
def reject(run: Run, error: float) -> bool:
    """Count a rejected step and propose a shorter one. Return False if the step can be shortened no further."""
    control = run.control
    h = run.stepper.h
    run.counts.rejected += 1
    control.rejected += 1
    run.crawl.least_step = 0.0 if h <= _STRETCH**2 * run.crawl.least_step else run.crawl.least_step
    control.proposal = h * max(_MIN_FACTOR, _SAFETY * error**-_EXPLICIT_EXPONENT)
    return not is_collapsed(run) and control.rejected < _MAX_REJECTIONS


@native
def is_collapsed(run: Run) -> bool:
    """Whether the step in hand is too short to be cut."""
    return bool(run.stepper.h <= max(time_tolerance(run, run.t) / _COLLAPSE_DIVISOR, _COLLAPSED_STEP))


@native
def has_stalled(run: Run) -> bool:
    """Whether the steps have become so short, for so long, that the run would never end."""
    control = run.control
    remaining = run.stop - run.t
    if run.counts.steps % _STALL_BATCH or control.fixed:
        return False
    mean = (run.t - control.checkpoint) / _STALL_BATCH
    rejected = run.counts.rejected - control.rejected_by_then
    control.checkpoint = run.t
    control.rejected_by_then = run.counts.rejected
    # Short steps that succeed may be a true fast transient. Those that keep failing are chasing a jump or noise.
    if 2 * rejected > _STALL_BATCH:
        return mean < _FAILING_STALL_SHARE * remaining
    recent_step = max(mean, control.proposal / _RECOVERY_FACTOR)
    return recent_step < min(_STALL_SHARE_OF_ELAPSED * (run.t - run.start), _STALL_SHARE_OF_REMAINING * remaining)


@native
def is_negligible_step(run: Run) -> bool:
    """Whether the step is too short to be worth refining for the sake of a delay's input or an event function.

    What a polynomial cannot follow in such a step must be a jump that no event announces, and is accepted as one.
    """
    return run.stepper.h < _negligible_time(run)


@native
def newborn_age(run: Run) -> float:
    """The time after leaving zero for which a state's value is mostly the rounding of that moment."""
    return _NEWBORN_STEPS * _negligible_time(run)


@native
def _negligible_time(run: Run) -> float:
    """The length below which a step is negligible."""
    tiny = _TINY_STEP_SHARE * (run.stop - run.start)
    return max(_NEGLIGIBLE_SHARE * (run.t - run.start), tiny, _NEGLIGIBLE_TOLERANCES * time_tolerance(run, run.t))


@native
def _rounding_of_time(run: Run) -> float:
    """The time tolerance at the present, with a floor near t = 0."""
    return max(time_tolerance(run, run.t), _TINY_STEP_SHARE * (run.stop - run.start))
