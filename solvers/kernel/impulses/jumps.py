"""Impulses: what a jump into an ideal derivative does to the states, as the limit of an ever faster filter.

A source is an ideal derivative, or the far end of a delay that an impulse can reach. This module finds the jumps of
their inputs. `pulses` passes each through the model, and `compiler.impulses` prepares the equations.
"""

import math

from .. import clocks
from ..instants import check_endings, settle
from ..native import native
from ..recording import log_event
from ..structs import Doubles, Phase, Run, Status
from ..vectors import copy
from .pulses import evaluate_impulses, pass_pulse

_RELATIVE_JUMP = 1e-11
"""A change below this share of the input is rounding, or the error of the last impulse, and is no jump."""
_PEAK_SHARE = 1e-13
"""Nor is one below this share of the input's peak: near 0, an input has the rounding of the terms that cancel in it."""
_TIME_TOLERANCES = 128
"""Nor is what the input moves in this many time tolerances, within which events are located."""
_MAX_ROUNDS = 100
"""Impulses that set each other off this often at one instant will never end."""


@native
def _take_inputs(run: Run) -> None:
    """Count each source's input, as it now is, as accounted for."""
    impulses = run.impulses
    evaluate_impulses(run, 0.0)
    for at in range(impulses.count):
        run.memory[impulses.slots[run.n + at]] = impulses.values[impulses.width + at]
        impulses.sources[at].slope = abs(impulses.values[run.n + at])


@native
def _keep_discrete(run: Run, restoring: bool) -> None:
    """Save all that modes and rules can change, or restore it."""
    logic = run.logic
    for at in range(logic.mode_count + logic.first_update):
        slot = logic.modes[at].slot if at < logic.mode_count else logic.assignments[at - logic.mode_count].slot
        if restoring:
            run.memory[slot] = run.impulses.saved[at]
        else:
            run.impulses.saved[at] = run.memory[slot]


@native
def note_inputs(t: float, memory: Doubles, x: Doubles, out: Doubles, run: Run) -> None:
    """Note each source's input as it is just before the instant.

    At the start, that is what it would be if no clock ticked then: a step has its initial value, and a constant has
    always been there.
    """
    if run.phase != Phase.START:
        _take_inputs(run)
        return
    clocks.count_earlier_ticks(run)
    _keep_discrete(run, False)
    run.memory[run.logic.starting] = 1.0
    settle(run)
    _take_inputs(run)
    _keep_discrete(run, True)
    if run.status != Status.CALL_FAILED:
        run.status = Status.RUNNING


@native
def _find_jumps(run: Run) -> int:
    """Measure and log each source's jump. Return the last source that has one, or -1."""
    impulses = run.impulses
    last = -1
    evaluate_impulses(run, 0.0)
    copy(impulses.regular, impulses.values, run.n)
    for at in range(impulses.count):
        source = impulses.sources[at]
        before = run.memory[impulses.slots[run.n + at]]
        after = impulses.values[impulses.width + at]
        source.jump = 0.0
        if not math.isfinite(after - before):
            continue
        size = max(abs(before), abs(after))
        source.peak = max(source.peak, size)
        motion = (source.slope + abs(impulses.values[run.n + at])) * clocks.time_tolerance(run, run.t)
        if abs(after - before) > _RELATIVE_JUMP * size + _PEAK_SHARE * source.peak + _TIME_TOLERANCES * motion:
            source.jump = after - before
            if last < 0 or impulses.sources[last].event != source.event:
                log_event(run, -1 - source.event)
            last = at
    return last


@native
def give_impulses(t: float, memory: Doubles, x: Doubles, out: Doubles, run: Run) -> None:
    """Give an impulse for each jump of a source's input at this instant, and for each jump that those cause."""
    if run.impulses.spares_start:
        run.impulses.spares_start = 0
        return
    for done in range(_MAX_ROUNDS + 1):
        if run.status != Status.RUNNING:
            return
        at = _find_jumps(run)
        if at < 0:
            return
        run.logic.changed = 1
        if done == _MAX_ROUNDS:
            run.status = Status.UNSETTLED
            run.fault.source = -1 - run.impulses.sources[at].event
        elif not pass_pulse(run) and run.status != Status.CALL_FAILED:
            run.status = Status.RULE_FAILED
            run.fault.source = -1 - run.impulses.sources[at].failure
        check_endings(run)
