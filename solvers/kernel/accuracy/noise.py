"""Telling rounding noise from signal, so that tolerances that follow a quantity's size do not chase its noise.

The estimate needs two routines that are compiled only on demand: the term sizes of `compiler.rounding`, and the
Jacobian. So the solver first gathers evidence, from short steps that look wasted, and most runs never ask for them.
"""

import math

from ..control import is_negligible_step
from ..model import evaluate
from ..native import native, shifted
from ..rosenbrock import update_jacobian
from ..structs import LEAST_TOLERANCE, Doubles, Run
from ..vectors import copy
from .tolerances import decayed_peak

_ROUNDING = 1e-15
"""The rounding error of a value over its term size: a few machine epsilons."""
_NEGLIGIBLE_SHARE = 1e-13
"""An error is negligible below this share of what the states upstream, at their full size, would make of a state."""
_SHORT_STEP_SHARE = 1e-3
"""Only steps below this share of the run count. Longer ones finish it sooner than the routines would compile."""
_ENOUGH_EVIDENCE = 256
"""The evidence at which the routines are asked for. A step that a state's rise from nothing limits counts 1."""
_ROUGH_EVIDENCE = 16
"""What a rejected step counts if its error is that of noise, or is in a watched signal."""
_ROUGH_SHARE = 1e-3
"""An error above this share of h times the range of the stages is too large to come from a smooth, resolved rate."""
_RISE = 1.05
"""A state that passes its peak by this factor in one step is rising from nothing."""
LIMITING_ERROR = 0.1
"""A scaled error above this is what limits the step."""
_STEPS_PER_ESTIMATE = 16
"""Steps for which an estimate serves: it changes slowly, and costs about as much as two steps."""
_STEPS_OF_NOISE = 4
"""The steps over which a rate's noise is summed, which leaves room for the step to grow."""
_MAX_SWEEPS = 6
"""Sweeps of the Jacobian, forwards and back in turn, after which a rising estimate is put down to feedback."""
_RATE_FACTOR = 8.0
"""The factor by which the bound on the rate of feedback is then raised."""
_MAX_RAISES = 24
"""Such raises in one estimate, which cover 21 decades."""


@native
def gather_evidence(run: Run, error: float) -> None:
    """Weigh the step in hand, whose scaled error was `error`, as evidence that the solver is chasing noise."""
    stepper = run.stepper
    tolerances = run.tolerances
    if error < LIMITING_ERROR or stepper.h > _SHORT_STEP_SHARE * (run.stop - run.start):
        return
    worst = limiting_state(run)
    is_rejected_for_watched = error > 1 and (worst < 0 or stepper.error[worst] <= 1)
    if is_rejected_for_watched:
        tolerances.evidence += _ROUGH_EVIDENCE
    elif tolerances.automatic and worst >= 0:
        if error > 1 and is_rough(run, worst):
            tolerances.evidence += _ROUGH_EVIDENCE
        elif abs(stepper.new[worst]) > _RISE * tolerances.peaks[worst]:
            tolerances.evidence += 1
    is_collapsing = tolerances.evidence > 0 and error > 1 and is_negligible_step(run)
    tolerances.wanted = tolerances.evidence >= _ENOUGH_EVIDENCE or is_collapsing


@native
def limiting_state(run: Run) -> int:
    """The state with the worst error in the step in hand, or -1 if none is large enough to limit the step."""
    worst = -1
    most = LIMITING_ERROR
    for i in range(run.n):
        if run.stepper.error[i] > most:
            most = run.stepper.error[i]
            worst = i
    return worst


@native
def is_rough(run: Run, i: int) -> bool:
    """Whether the error in state `i` is comparable with all that its rate varies in the step."""
    stepper = run.stepper
    variation = 0.0
    for stage in range(1, stepper.used):
        variation = max(variation, abs(stepper.k[stage][i] - stepper.k[0][i]))
    tolerance = run.tolerances.absolute[i] + run.control.rtol * max(abs(run.memory[i]), abs(stepper.new[i]))
    return bool(stepper.error[i] * tolerance > _ROUGH_SHARE * stepper.h * variation)


@native
def estimate(run: Run) -> None:
    """Fill `tolerances.noise` for the planned step, if the last estimate is old or has led to a rejection."""
    tolerances = run.tolerances
    age = run.counts.steps - tolerances.estimated_at
    if age < (1 if run.control.rejected else _STEPS_PER_ESTIMATE):
        return
    tolerances.estimated_at = run.counts.steps
    # The states hold for the present only. At any other time they could give an exponential a size that it never has.
    evaluate(run, tolerances.term_routine, run.t, run.memory, tolerances.terms)
    for at in range(0 if tolerances.automatic else run.n, run.n + run.history.count + run.watch.event_function_count):
        tolerances.noise[at] = _ROUNDING * tolerances.terms[at] if math.isfinite(tolerances.terms[at]) else 0.0
    if tolerances.automatic and run.n:
        _estimate_for_states(run)


@native
def _estimate_for_states(run: Run) -> None:
    """Turn the noise of each rate into that of its state, and pass it on to the states downstream."""
    tolerances = run.tolerances
    stiff = run.stiff
    noise = tolerances.noise
    own_rates = tolerances.work
    sources = shifted(tolerances.work, run.n)
    if not stiff.has_jacobian:
        update_jacobian(run)
    copy(own_rates, run.stepper.zeros, run.n)
    for entry in range(stiff.entry_count):
        row = stiff.entry_rows[entry]
        column = stiff.entry_columns[entry]
        if row == column:
            own_rates[row] = abs(stiff.entries[entry])
        elif run.n <= column < run.n + run.history.count:
            # A delayed signal is read from a polynomial, which is rounded as its largest value is.
            noise[row] += abs(stiff.entries[entry]) * (noise[column] + _ROUNDING * decayed_peak(run, column))
    for i in range(run.n):
        summed = noise[i] / max(own_rates[i], 1 / (_STEPS_OF_NOISE * run.stepper.h))
        sources[i] = max(summed, _NEGLIGIBLE_SHARE * tolerances.sizes[i])
    tolerances.loop_rate = max(tolerances.loop_rate / _RATE_FACTOR, 1 / (run.stop - run.start))
    for _ in range(_MAX_RAISES):
        copy(noise, sources, run.n)
        if _pass_on(run, own_rates):
            break
        tolerances.loop_rate *= _RATE_FACTOR
    else:
        copy(noise, sources, run.n)
    for i in range(run.n):
        tolerances.absolute[i] = tolerances.shares[i] * tolerances.sizes[i] + noise[i] + LEAST_TOLERANCE


@native
def _pass_on(run: Run, own_rates: Doubles) -> bool:
    """Raise each state's noise to what that of another makes of it in one time constant. Return whether that settles.

        noise[i] ≥ |J[i][j]|·noise[j] / max(|J[i][i]|, loop_rate)

    It settles only if `loop_rate` is high enough for no loop to amplify its own noise.
    """
    stiff = run.stiff
    noise = run.tolerances.noise
    for sweep in range(_MAX_SWEEPS):
        settled = True
        for at in range(stiff.entry_count):
            entry = stiff.entry_count - 1 - at if sweep % 2 else at
            row = stiff.entry_rows[entry]
            column = stiff.entry_columns[entry]
            if column < run.n and column != row:
                passed = abs(stiff.entries[entry]) * noise[column] / max(own_rates[row], run.tolerances.loop_rate)
                if passed > 2 * noise[row] + LEAST_TOLERANCE:
                    noise[row] = passed
                    settled = False
        if settled:
            return True
    return False
