"""The time loop: integration steps, output rows and instants in turn, as a state machine on `run.phase`.

    START -> STEP -> ROWS -> STEP -> ROWS -> INSTANT -> STEP -> ...

STEP repeats until a step is accepted. INSTANT follows a step that ends at an event or a scheduled time; `instants`
specifies what happens there. Where the equations are linear, `exact` may take many steps and their rows in one STEP.
The loop can return to Python between steps or rows, and resumes where it left off.
It can also pause inside an instant, after which the phase is ARRIVED. A run from a saved state gets there by RESUME.
"""

import math

from . import control, discontinuities, history, location, pileups, recording, rosenbrock, sampling
from .accuracy import crawls, directions, forcing, noise, roots, tolerances
from .clocks import time_tolerance
from .explicit import explicit_step, interpolate
from .instants import conclude_instant, process_instant, resume, settle_modes, take_left_limits
from .model import call_part, evaluate, keep_fault, rates
from .native import native
from .structs import DIVERGED, Phase, Request, Run, Status
from .vectors import all_finite, copy, largest

_MAX_DELAY_ITERATIONS = 12
"""Repeats of a step that is longer than a delay. If that many do not converge, a shorter step is cheaper."""
_HISTORY_MISMATCH = 0.2
"""The scaled mismatch at which those repeats have converged: a small part of the error that the step may have."""
_FIXED_STEP_HISTORY_MISMATCH = 1e-4
"""The same for a fixed step, where the iteration must not spoil the order of the method."""
_RETRY_ERROR = 8.0
"""The scaled error that is reported for a step that must simply be shorter. It cuts the step to about 0.6."""
_FAR_TOO_LONG_ERROR = 1e4
"""The same for one that must be much shorter, and is cut by the most that a step can be."""


@native
def _attempt(run: Run) -> float:
    """Take the planned step, and return its scaled error, which includes that of the delays' polynomials.

    A delay that is shorter than the step reads the step's own history, so the step is repeated until that agrees.
    """
    delays = run.history
    overlaps = run.stepper.h > run.history.shortest + time_tolerance(run, run.stepper.end)
    delays.readable = delays.open - 1
    delays.latest_read = -math.inf
    run.fault.kept = 0
    for _ in range(_MAX_DELAY_ITERATIONS):
        run.watch.has_samples = 0
        run.stiff.estimate = 0.0
        if run.stiff.active:
            rosenbrock.stiff_step(run)
        else:
            explicit_step(run)
            if rosenbrock.needs_stiffness_estimate(run):
                run.stiff.estimate = rosenbrock.stiffness(run)
        error = control.error_norm(run)
        overlaps = overlaps or delays.latest_read > run.t
        if not delays.count or error == math.inf or (error > 1 and not overlaps):
            return error
        sampling.take_samples(run)
        agrees = not overlaps or sampling.history_mismatch(run) < (
            _FIXED_STEP_HISTORY_MISMATCH if run.control.fixed else _HISTORY_MISMATCH
        )
        error = max(error, sampling.fit_history(run))
        if agrees or error == math.inf:
            return error
        delays.readable = delays.open
    return _RETRY_ERROR


@native
def _step(run: Run) -> None:
    """Attempt one step. If it is accepted, set `run.accepted_end` to its end or its first event, and go on to ROWS.

    Otherwise a shorter step is proposed, or `run.status` says why there is none.
    """
    target = control.next_instant(run)
    control.plan_step(run, target)
    if run.tolerances.term_routine:
        noise.estimate(run)
    error = _attempt(run)
    if error <= 1 and pileups.oversteps_dependent(run):
        error = _RETRY_ERROR
    if error > 1 or run.crawl.least_step or crawls.is_short(run):
        error = crawls.judge(run, error)
    follows_event = run.stiff.active and run.t == run.watch.last_event
    if error <= 1 and follows_event and not control.is_negligible_step(run) and rosenbrock.loses_stiffness(run):
        error = _FAR_TOO_LONG_ERROR
    if error <= 1 and run.forcing.count and not forcing.is_resolved(run):
        error = _RETRY_ERROR
    past_crossing = math.inf
    if error <= 1 and run.watch.event_function_count and run.pileup.until == math.inf:
        past_crossing = location.bracket_crossing(run)
        error = _RETRY_ERROR if math.isnan(past_crossing) else error
    if run.status != Status.RUNNING:
        return
    if not run.tolerances.term_routine and error < math.inf:
        noise.gather_evidence(run, error)
    if error > 1:
        was_tracing = run.fault.tracing
        run.fault.tracing = error == math.inf
        # A fixed step is shortened only to find where a NaN begins, never to go on after it has diverged.
        if run.control.fixed and error == math.inf and largest(run.memory, run.n) > DIVERGED:
            run.status = Status.NOT_FINITE
        elif not control.reject(run, error) and (was_tracing or error < math.inf):
            run.status = Status.NOT_FINITE if error == math.inf else Status.COLLAPSED
        return
    run.roots.held_back = run.control.rejected > 0 or past_crossing < math.inf
    control.accept(run, error)
    run.fault.tracing = 0
    run.watch.crossed = -1
    run.phase = Phase.ROWS
    run.accepted_end = location.locate(run, past_crossing) if past_crossing < math.inf else run.stepper.end
    if past_crossing < math.inf and control.retake_to_event(run):
        run.watch.crossed = -1
        run.phase = Phase.STEP
        return
    if past_crossing < math.inf and run.t == run.watch.last_event and not run.control.fixed:
        control.shrink_after_event(run)
    run.scheduled = run.accepted_end >= target - time_tolerance(run, target) and run.stepper.end == target
    if run.scheduled:
        run.accepted_end = target


@native
def _commit_step(run: Run) -> None:
    """Advance the time and the states to the end of the accepted step, and choose the next phase."""
    stepper = run.stepper
    delays = run.history
    if run.crawl.evidence:
        crawls.note_progress(run)
    reached = interpolate(run, run.accepted_end, False)
    if run.tolerances.automatic:
        tolerances.follow_states(run, reached)
    copy(run.memory, reached, run.n)
    run.t = run.accepted_end
    run.t_low = delays.next_low if run.accepted_end == delays.next else 0.0
    # First same as last: the stage at this step's end is the first of the next, so the two rows change places.
    last_stage = stepper.k[stepper.used - 1]
    spare_row = stepper.k[0]
    stepper.k[0] = last_stage
    stepper.k[stepper.used - 1] = spare_row
    run.stiff.has_jacobian = 0
    run.counts.steps += 1
    run.counts.stiff_steps += run.stiff.active
    if delays.count:
        delays.segments[delays.open & delays.mask].allowed_step = run.control.proposal
        discontinuities.open_segment(run)
    if run.roots.count and roots.follow_roots(run):
        rates(run, run.t, run.memory, stepper.k[0])
    may_fall_short = run.watch.crossed < 0 and (run.control.fixed or control.is_negligible_step(run))
    if run.watch.event_function_count and (run.scheduled or may_fall_short):
        location.look_ahead(run)
    if run.stiff.automatic:
        rosenbrock.choose_method(run, run.stiff.estimate)
    if run.watch.crossed >= 0:
        pileups.note_event(run)
    elif run.sliding.count:
        run.scheduled = pileups.ask(run, Request.PROJECT.value) or run.scheduled
        rates(run, run.t, run.memory, stepper.k[0])
    if run.roots.count and directions.follow_directions(run):
        run.scheduled = True
    if control.has_stalled(run):
        run.status = Status.COLLAPSED
    elif run.scheduled or run.watch.crossed >= 0:
        run.phase = Phase.INSTANT
    else:
        run.phase = Phase.STEP
        if not run.recorder.gridded:
            recording.write_row(run, run.t, run.t, run.memory)


@native
def _is_exact_turn(run: Run) -> bool:
    """Whether the exact method is to be tried next. It knows nothing of sliding, chatter or forced steps."""
    is_plain = not run.sliding.count and run.pileup.until == math.inf and not run.crawl.least_step
    return bool(run.counts.steps >= run.exact.turn.resume_at and is_plain)


@native
def _take_first_stage(run: Run) -> None:
    """Evaluate the first stage of the next step, unless that is to be exact. The run fails if it is not finite."""
    if run.exact.routine and _is_exact_turn(run):
        return
    rates(run, run.t, run.memory, run.stepper.k[0])
    if run.status == Status.RUNNING and not all_finite(run.stepper.k[0], run.n):
        run.fault.kept = 0
        run.status = Status.NOT_FINITE
        keep_fault(run, run.t, run.memory)


@native
def _take_exact_turn(run: Run) -> None:
    """Let `exact` take a stretch of steps, rows and all. Then prepare for the instant or the step that follows."""
    steps = run.counts.steps
    run.exact.target = control.next_instant(run)
    call_part(run, run.exact.routine)
    if run.counts.steps > steps:
        run.watch.crossed = -1
        run.stiff.has_jacobian = 0
        run.accepted_end = run.t
        run.scheduled = run.phase == Phase.INSTANT
        if run.tolerances.automatic and (run.phase == Phase.STEP or run.exact.nonlinear.count):
            tolerances.catch_up(run, run.counts.steps - steps)
        if run.roots.count and run.phase == Phase.STEP:
            run.roots.held_back = 0
            run.stiff.estimate = 0.0
            roots.follow_roots(run)
    if run.phase == Phase.STEP:
        _take_first_stage(run)


@native
def _arrive(run: Run) -> None:
    """Begin the instant at the present time, and pause if that is due."""
    if run.phase == Phase.RESUME:
        resume(run)
    else:
        if run.impulses.count:
            call_part(run, run.impulses.note_inputs)
        take_left_limits(run)
    run.phase = Phase.ARRIVED
    if run.status == Status.RUNNING and run.t + time_tolerance(run, run.t) >= run.pause:
        run.status = Status.PAUSED


@native
def _instant(run: Run) -> None:
    """Process the rest of the instant, then end the run or evaluate the first stage of the next step."""
    starting = run.phase == Phase.START
    if run.impulses.count and starting:
        call_part(run, run.impulses.note_inputs)
    process_instant(run, starting)
    if run.impulses.count:
        call_part(run, run.impulses.give_impulses)
    if run.logic.previews:
        recording.write_grid_row(run, run.t, run.t, run.memory)
        if run.status == Status.RUNNING:
            run.status = Status.STOPPED if run.logic.stopping else Status.PAUSED
        return
    conclude_instant(run, starting)
    run.phase = Phase.STEP
    if run.status == Status.RUNNING and not run.recorder.gridded:
        recording.write_row(run, run.t, run.t, run.memory)
    if run.status != Status.RUNNING:
        return
    if run.logic.stopping or run.t >= run.stop:
        run.status = Status.STOPPED if run.logic.stopping else Status.FINISHED
        return
    if run.roots.count:
        roots.follow_roots(run)
    _take_first_stage(run)


@native
def _refresh(run: Run) -> None:
    """Bring the modes, the loops and the delays into line with the states and memories as they now are."""
    settle_modes(run)
    evaluate(run, run.routines.watch, run.t, run.memory, run.routines.watched)
    evaluate(run, run.routines.rates, run.t, run.memory, run.stepper.k[0])
    evaluate(run, run.routines.signals, run.t, run.memory, run.routines.signal_values)


@native
def advance(run: Run, budget: int) -> None:
    """The kernel's entry point: go round the time loop at most `budget` times.

    It returns sooner if a buffer is full or `run.status` leaves RUNNING. With a budget of 0 no time passes: the model
    is only evaluated afresh at the present.
    """
    recorder = run.recorder
    if budget == 0:
        _refresh(run)
        return
    for _ in range(budget):
        if recorder.row_count >= recorder.capacity or recorder.event_count > recorder.event_capacity // 2:
            return
        if run.phase == Phase.STEP:
            is_exact = _is_exact_turn(run)
            if not is_exact and (run.tolerances.wanted or (run.stiff.active and not run.routines.jacobian)):
                run.status = Status.NEEDS_JACOBIAN
                return
            if run.history.count and not history.has_room(run):
                run.status = Status.NEEDS_HISTORY
                return
            if not is_exact:
                _step(run)
            elif not run.exact.routine:
                run.status = Status.NEEDS_EXACT
                return
            elif recorder.row_count > recorder.capacity // 2:
                return  # Where a stretch ends must not depend on when Python last emptied the buffer.
            else:
                _take_exact_turn(run)
        if run.phase == Phase.ROWS:
            if recorder.gridded and not recording.write_grid_rows(run):
                return
            if recorder.parts and not recording.write_inner_rows(run):
                return
            if run.status != Status.RUNNING:
                return
            _commit_step(run)
        if run.sliding.count and run.status == Status.COLLAPSED:
            pileups.recover(run)
        if run.status == Status.RUNNING and (run.phase == Phase.INSTANT or run.phase == Phase.RESUME):
            _arrive(run)
        if run.status == Status.RUNNING and (run.phase == Phase.ARRIVED or run.phase == Phase.START):
            _instant(run)
        if run.status != Status.RUNNING:
            if recorder.gridded and run.status != Status.CALL_FAILED and run.status != Status.PAUSED:
                recording.write_last_row(run)
            return
