"""Instants, and the order of events in one. This is the specification of that order.

An instant is a time at which the solver stops integrating so that discrete things can change: the start, the stop, a
tick, a located event, or the arrival of a delayed discontinuity. The following happens there.

1. Left limits are taken: latches get their values from before the instant. (Not at the start.) A run can be paused
   here, to have its state taken or its inputs changed.
2. Delayed discontinuities arrive. Where the length of the delay varies, they do so in step 4, as that settles.
3. Clocks tick and noise is drawn. A source's corner is a tick too. While its clock fires, a sampler passes its input
   straight through, so samples propagate in data-flow order.
4. Modes and rules settle. Modes are switched until all agree with their comparisons; then the rules of the lowest rank
   (the furthest upstream) that hold are applied; and so on until nothing changes. A surface from
   which the state has jumped is given up.
5. If any clock ticked, all sampled memories update together, the clocks stop firing, and step 4 is repeated.
6. Rules that stop or fail the run are tested.
7. Jumps into ideal derivatives become impulses, which move states (see `impulses`). Steps 4 and 6 are repeated.
8. The surfaces along which the motion slides, or on which it rests, are chosen. Steps 4 and 6 are repeated.
9. Modes that differ from before the instant are logged as events. (Not at the start.)
10. Discontinuities in the delays' inputs are sent on their way.

So a crossing that falls on a tick is simultaneous with it, and the sampler sees what the event has done. The row that
is recorded at an instant holds the values after step 10: signals are right-continuous.
"""

import math

from . import clocks, discontinuities, pileups
from .model import evaluate, keep_fault
from .native import native, shifted
from .recording import log_event
from .structs import Action, Request, Role, Run, Status
from .vectors import all_finite

_EXTRA_SWITCHING_PASSES = 10
"""Modes that still switch after two passes each, and this many more, are cycling: a chain needs one pass each."""


@native
def _evaluate(run: Run) -> None:
    """Run the `instant` routine, which fills `instant_values` as `structs.Logic` describes."""
    evaluate(run, run.routines.instant, run.t + run.logic.lead, run.memory, run.routines.instant_values)


@native
def _assign(run: Run, first: int, end: int, checked: bool) -> None:
    """Carry out the assignments from `first` up to `end` together, each if its gate is open.

    If `checked`, a value that is not finite fails the run, and none is assigned.
    """
    logic = run.logic
    values = shifted(run.routines.instant_values, logic.mode_count + logic.rule_count)
    memory = run.memory
    assignments = logic.assignments
    if checked and not all_finite(shifted(values, first), end - first):
        for at in range(first, end):
            if not math.isfinite(values[at]) and (assignments[at].gate < 0 or memory[assignments[at].gate]):
                run.fault.kept = 0
                keep_fault(run, run.t, memory)
                run.status = Status.NOT_FINITE if run.status == Status.RUNNING else run.status
                return
    for at in range(first, end):
        if assignments[at].gate < 0 or memory[assignments[at].gate]:
            memory[assignments[at].slot] = values[at]


@native
def switch_modes(run: Run, one_at_a_time: bool) -> bool:
    """Set each mode to the present value of its comparison, and return whether any changed.

    With `one_at_a_time` only the first is changed, which stops modes that depend on each other from flipping in step.
    """
    logic = run.logic
    fresh = run.routines.instant_values
    switched = False
    run.history.moves_windows = 1
    _evaluate(run)
    run.history.moves_windows = 0
    for at in range(logic.mode_count):
        slot = logic.modes[at].slot
        if run.memory[slot] != fresh[at] and math.isfinite(fresh[at]) and logic.modes[at].role == Role.LOCATED:
            run.memory[slot] = fresh[at]
            run.fault.source = 2 * at
            switched = True
            if one_at_a_time:
                break
    return switched


@native
def settle_modes(run: Run) -> None:
    """Switch the modes until none changes, with no rule acting."""
    for done in range(run.logic.max_passes):
        if not switch_modes(run, done > run.logic.mode_count):
            break


@native
def _apply_rules(run: Run) -> bool:
    """In each block of the lowest rank that has a rule that holds, apply the first. Return whether any did.

    The elements of a wide rule count as one if none affects another, which saves a pass for each.
    """
    logic = run.logic
    conditions = shifted(run.routines.instant_values, logic.mode_count)
    rank = -1
    owner = -1
    first_element = -1
    for at in range(logic.rule_count):
        rule = logic.rules[at]
        if rank >= 0 and rule.rank > rank:
            break
        is_first = rule.owner != owner or at - rule.element == first_element
        if conditions[at] != 0 and is_first and rule.action == Action.CHANGE:
            rank = rule.rank
            owner = rule.owner
            first_element = at - rule.element
            run.fault.source = -1 - at
            _assign(run, rule.first, rule.end, rule.listed != 0)
            if rule.listed and not run.memory[logic.starting]:
                log_event(run, -1 - at)
    return rank >= 0


@native
def _break_cycle(run: Run, attempt: int) -> None:
    """Start the modes of a loop that will not settle from another combination: the binary digits of `attempt`.

    With positive feedback round a saturation, the solution leaves one limit for the other, and none lies between.
    """
    logic = run.logic
    loop = logic.modes[run.fault.source // 2].loop
    for at in range(logic.mode_count):
        if loop and logic.modes[at].loop == loop:
            run.memory[logic.modes[at].slot] = attempt % 2
            attempt = attempt // 2


@native
def settle(run: Run) -> None:
    """Switch modes and apply rules until nothing changes (event iteration), or fail the run as UNSETTLED.

    A fixed step goes on even so, with the mode that will not settle switching once in each dwell.
    """
    logic = run.logic
    switched = -1
    in_a_row = 0
    cycle_limit = 2 * run.logic.mode_count + _EXTRA_SWITCHING_PASSES
    for done in range(logic.max_passes):
        if switch_modes(run, in_a_row > logic.mode_count):
            switched = run.fault.source // 2 if 2 * done > logic.max_passes else -1
            in_a_row += 1
            if in_a_row % cycle_limit == 0:
                _break_cycle(run, in_a_row // cycle_limit - 1)
        elif (run.status == Status.RUNNING and _apply_rules(run)) or (
            run.sliding.count and pileups.ask(run, Request.RELEASE.value)
        ):
            in_a_row = 0
        else:
            return
        logic.changed = 1
    if run.control.fixed and switched >= 0:
        pileups.bound_rate(run, switched)
        switch_modes(run, False)  # An odd number of passes in all, so that the mode takes turns.
    elif run.status == Status.RUNNING:
        run.status = Status.UNSETTLED


@native
def check_endings(run: Run) -> None:
    """Stop or fail the run if a rule that says so holds."""
    logic = run.logic
    for at in range(logic.rule_count):
        if run.routines.instant_values[logic.mode_count + at] != 0 and run.status == Status.RUNNING:
            if logic.rules[at].action == Action.FAIL:
                run.status = Status.RULE_FAILED
                run.fault.source = -1 - at
            elif logic.rules[at].action == Action.STOP and not logic.stopping:
                logic.stopping = 1
                log_event(run, -1 - at)


@native
def take_left_limits(run: Run) -> None:
    """Do step 1: keep the modes, the delays' inputs and the gaps as they have arrived, and set the latches."""
    logic = run.logic
    history = run.history
    logic.changed = 0
    for at in range(logic.mode_count):
        logic.modes[at].previous = run.memory[logic.modes[at].slot]
    if history.count:
        evaluate(run, run.routines.watch, run.t, run.memory, run.routines.watched)
        for at in range(history.count):
            history.channels[at].left_limit = run.routines.watched[at]
    set_latches(run)
    if run.sliding.count:
        pileups.ask(run, Request.ARRIVE.value)


@native
def set_latches(run: Run) -> None:
    """Give each latch the present value of its signal."""
    logic = run.logic
    if logic.first_latch < logic.assignment_count:
        _evaluate(run)
        _assign(run, logic.first_latch, logic.assignment_count, False)


@native
def resume(run: Run) -> None:
    """Bring the clocks, the noise and the list of active surfaces to where a saved state was taken."""
    clocks.count_earlier_ticks(run)
    if run.timing.has_ticked:
        clocks.tick(run)
        clocks.end_ticks(run)
    if run.sliding.act:
        pileups.ask(run, Request.ARRIVE.value)
    run.logic.resumed = 1


@native
def process_instant(run: Run, starting: bool) -> None:
    """Do steps 2 to 6 of the order that this module specifies."""
    logic = run.logic
    run.counts.instants += 1
    run.memory[logic.starting] = 1.0 if starting else 0.0
    discontinuities.receive(run)
    ticked = clocks.tick(run)
    settle(run)
    if ticked and run.status == Status.RUNNING:
        _assign(run, logic.first_update, logic.first_latch, True)
        clocks.end_ticks(run)
        if logic.mode_count or logic.rule_count:
            settle(run)
    check_endings(run)
    run.memory[logic.starting] = 0.0
    logic.changed = logic.changed or ticked


@native
def conclude_instant(run: Run, starting: bool) -> None:
    """Do steps 8 to 10, once nothing more changes."""
    logic = run.logic
    if pileups.choose_surfaces(run):
        settle(run)
        check_endings(run)
    logic.lead = 0.0
    for at in range(logic.mode_count):
        mode = logic.modes[at]
        if mode.role != Role.LOCATED:
            mode.role = Role.LOCATED.value if mode.role == Role.LEAVING else mode.role
        elif mode.listed and not starting and abs(run.memory[mode.slot] - mode.previous) > 0:
            log_event(run, 2 * at + (run.memory[mode.slot] > mode.previous))
    pileups.end_instant(run)
    if run.history.count:
        evaluate(run, run.routines.watch, run.t, run.memory, run.routines.watched)
        discontinuities.send(run, run.routines.watched, logic.changed != 0)
    logic.resumed = 0
