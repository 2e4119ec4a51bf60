"""A step of the stiff method, RODAS, and the automatic choice between it and the explicit one.

Both the method and the test for stiffness are from Hairer and Wanner, "Solving Ordinary Differential Equations II".
"""

import math

from . import sparse
from .control import newborn_age
from .explicit import interpolate
from .history import delayed_slope
from .model import evaluate, rates
from .native import native
from .structs import STIFF_EVIDENCE, Run
from .vectors import combine

_STAGES = 6
"""The stages of RODAS. Two more rows of `stepper.k` hold f at a quarter of the step and at its end."""
_STIFFNESS_LIMIT = 1.5
"""A step with h·|λ| above this counts as limited by stability. Dormand-Prince is stable up to about 3.3, and accuracy
alone would keep it well below half of that.
"""
_STIFFNESS_LOSS = 10.0
"""A state's own rate that falls by this factor within a step was no guide to that step."""
_STEPS_PER_ESTIMATE = 7
"""Stiffness is estimated once in so many steps: it costs up to a third of one. It is odd, as steps may alternate."""
_MIN_STEPS_TO_SWITCH = 10_000
"""Explicit steps that must be left to go. Fewer take less time than compiling the Jacobian."""
_TRIAL_STEPS = 60
"""Stiff steps after which their gain is judged: enough for the step to have grown to its natural length."""
_MAX_DOUBLINGS = 7
"""Each stay with the stiff method may be twice as long as the last, up to this many doublings of the trial."""


@native
def update_jacobian(run: Run) -> None:
    """Evaluate the entries of J = ∂f/∂x at the present, and ∂f/∂t, which includes the drift of delayed signals.

    An entry that is not finite is taken as 0. So is one by a state that has only just left zero, where a root's slope
    is all but infinite, and says nothing of the step to come.
    """
    stiff = run.stiff
    n = run.n
    evaluate(run, run.routines.jacobian, run.t, run.memory, stiff.entries)
    for i in range(n):
        stiff.by_time[i] = 0.0
    lately = run.t - newborn_age(run)
    for entry in range(stiff.entry_count):
        column = stiff.entry_columns[entry]
        is_newborn = column < n and run.tolerances.births[column] > lately and run.tolerances.peaks[column] > 0
        if is_newborn or not math.isfinite(stiff.entries[entry]):
            stiff.entries[entry] = 0.0
        channel = column - n
        if channel >= 0:
            rate = delayed_slope(run.history, channel, run.t) if channel < run.history.count else 1.0
            stiff.by_time[stiff.entry_rows[entry]] += stiff.entries[entry] * rate
    stiff.has_jacobian = 1


@native
def stiff_step(run: Run) -> None:
    """One Rosenbrock step of length h, given k[0]. It fills `stepper.new`, the error and the dense output.

    Each stage solves one linear system, as `runtime.tableaus.Rosenbrock` gives it, for an increment u[i] of n elements.
    """
    stepper = run.stepper
    stiff = run.stiff
    n = run.n
    h = stepper.h
    k = stepper.k
    u = stiff.increments
    if not stiff.has_jacobian:
        update_jacobian(run)
    sparse.factor(run, 1 / (stiff.gamma * h))
    for stage in range(_STAGES):
        if stage:
            combine(stepper.trial, run.memory, 1.0, stiff.a[stage], u, stage, n)
            rates(run, stepper.end if stiff.c[stage] == 1 else run.t + stiff.c[stage] * h, stepper.trial, k[stage])
        combine(u[stage], k[stage], 1 / h, stiff.coupling[stage], u, stage, n)
        for i in range(n):
            u[stage][i] += h * stiff.d[stage] * stiff.by_time[i]
        sparse.solve(run, u[stage])
    combine(stepper.new, run.memory, 1.0, stiff.a[_STAGES], u, _STAGES, n)
    for row in range(2):
        combine(stepper.dense[row + 1], stepper.zeros, 1.0, stiff.dense_weights[row], u, _STAGES - 1, n)
    for i in range(n):
        stepper.dense[0][i] = stepper.new[i] - run.memory[i]
        stepper.dense[3][i] = 0.0
    stepper.used = _STAGES + 2
    stepper.has_dense = 1
    _estimate_error(run)
    rates(run, stepper.end, stepper.new, k[_STAGES + 1])


@native
def _estimate_error(run: Run) -> None:
    """Fill `stepper.error` with the larger of the errors at the step's end and a quarter of the way.

    A very stiff state lands on its slow solution however long the step, so the first alone says nothing of the
    interpolation, on which rows, events and delays rely. The second is the defect there, filtered as the stages are.
    Half-way would not do, since the interpolant happens to be right there.
    """
    stepper = run.stepper
    stiff = run.stiff
    inside = run.t + stepper.h / 4
    dense = stepper.dense
    error = stepper.error
    rates(run, inside, interpolate(run, inside, False), stepper.k[_STAGES])
    for i in range(run.n):
        # f less the slope of the dense output, whose terms have the derivatives 1, 1/2 and 5/16 at θ = 1/4.
        error[i] = stepper.k[_STAGES][i] - (dense[0][i] + dense[1][i] / 2 + dense[2][i] * 5 / 16) / stepper.h
    sparse.solve(run, error)
    for i in range(run.n):
        error[i] = abs(error[i]) if run.t < inside < stepper.end else 0.0
        if not abs(stiff.increments[_STAGES - 1][i]) <= error[i]:
            error[i] = stiff.increments[_STAGES - 1][i]


@native
def loses_stiffness(run: Run) -> bool:
    """Whether a state that is stiff at the start of the step in hand is far less so at its end.

    An event may leave a state where sqrt(abs(x)) is all but infinitely steep. The Jacobian there would freeze it for
    the whole step, and hide that from the error estimate too.
    """
    stiff = run.stiff
    own_rates = run.stepper.trial
    any_stiff = False
    for entry in range(stiff.entry_count):
        if stiff.entry_rows[entry] == stiff.entry_columns[entry]:
            own_rates[stiff.entry_rows[entry]] = abs(stiff.entries[entry])
            any_stiff = any_stiff or run.stepper.h * abs(stiff.entries[entry]) > 1
    if not any_stiff:
        return False
    evaluate(run, run.routines.jacobian, run.stepper.end, run.stepper.new, stiff.entries)
    stiff.has_jacobian = 0
    for entry in range(stiff.entry_count):
        if stiff.entry_rows[entry] == stiff.entry_columns[entry]:
            before = own_rates[stiff.entry_rows[entry]]
            if run.stepper.h * before > 1 and _STIFFNESS_LOSS * abs(stiff.entries[entry]) < before:
                return True
    return False


@native
def needs_stiffness_estimate(run: Run) -> bool:
    """Whether to estimate the `stiffness` of the explicit step in hand. With no sign of any, a few steps will do."""
    if run.roots.count:
        return not run.control.fixed
    return bool(run.stiff.automatic and (run.stiff.evidence or run.counts.steps % _STEPS_PER_ESTIMATE == 0))


@native
def stiffness(run: Run) -> float:
    """An estimate of (h·|λ|)², where λ is the Jacobian's dominant eigenvalue, after a Dormand-Prince step.

    Its last two stages are at the same time, so |λ| ≈ ‖k7 - k6‖ / ‖x7 - x6‖, with each state in units of its tolerance.
    """
    stepper = run.stepper
    sixth = stepper.k[5]
    seventh = stepper.k[6]
    rise = 0.0
    distance = 0.0
    for i in range(run.n):
        weight = 1 / (run.tolerances.absolute[i] + run.control.rtol * abs(stepper.new[i]))
        rise += (weight * (seventh[i] - sixth[i])) ** 2
        distance += (weight * (stepper.new[i] - stepper.trial[i])) ** 2
    return stepper.h**2 * rise / distance if distance > 0 else 0.0


@native
def is_stability_limited(squared_stiffness: float) -> bool:
    """Whether an explicit step with this result of `stiffness` was as long as stability allows."""
    return squared_stiffness > _STIFFNESS_LIMIT**2


@native
def choose_method(run: Run, squared_stiffness: float) -> None:
    """Try the stiff method when stability has long limited the step, and keep it only while it pays."""
    stiff = run.stiff
    h = run.stepper.h
    if not stiff.active:
        stiff.evidence = stiff.evidence + 1 if is_stability_limited(squared_stiffness) else max(stiff.evidence - 1, 0)
        if stiff.evidence >= stiff.required_evidence and run.stop - run.t > _MIN_STEPS_TO_SWITCH * h:
            stiff.active = 1
            stiff.evidence = 0
            stiff.explicit_step = h
            stiff.since = run.t
            stiff.steps = 0
            if run.exact.awaits_stiffness:
                run.exact.turn.resume_at = run.counts.steps
        return
    stiff.steps += 1
    if stiff.steps % _TRIAL_STEPS:
        return
    pays = run.t - stiff.since > stiff.step_cost * _TRIAL_STEPS * stiff.explicit_step
    stiff.since = run.t
    # Even while it pays, the explicit step is measured again now and then, since the stiffness may have passed.
    if not pays or stiff.steps >= _TRIAL_STEPS << min(stiff.activations + 1, _MAX_DOUBLINGS):
        stiff.required_evidence = 2 * stiff.required_evidence if stiff.steps == _TRIAL_STEPS else STIFF_EVIDENCE
        stiff.active = 0
        stiff.activations = stiff.activations + 1
        run.control.proposal = min(run.control.proposal, stiff.explicit_step)
