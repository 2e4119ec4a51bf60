"""Choosing the active surfaces at an instant.

A switch is tried when the motion has just crossed it, and a contact when its block asks. Where events have piled up,
all that took part are tried together, and so are the kinks. They stay if the state is on them, and weights within
bounds can hold it there.
"""

from ..clocks import time_tolerance
from ..native import call, native, shifted
from ..recording import log_event
from ..structs import REACH_SHARE, Doubles, Request, Role, Run, Surface
from ..varying_delays import read_all_delays
from . import weights
from .membership import announce, enter, leave, list_active
from .projection import project
from .vertices import (
    active_surface,
    change_by,
    evaluate_motion,
    evaluate_vertices,
    gap_index,
    is_contact,
    measure_forces,
    set_side,
    settle_dependents,
)

_MOST_INTERACTING = 8
"""The most surfaces that may be active while any interact, since every evaluation then visits all their vertices."""
_REACH_TOLERANCES = 64
"""The least reach, in time tolerances, for a run that is short beside its start time."""


@native
def _reach(run: Run) -> float:
    """The time within which a state must be able to reach a surface, to count as on it."""
    least = _REACH_TOLERANCES * time_tolerance(run, run.t)
    return max(REACH_SHARE * (run.stop - run.start), least, run.pileup.window)


@native
def _is_crossed(run: Run, surface: Surface) -> bool:
    """Whether a switch has changed sides in this instant. A staircase takes the edge that it crossed as its surface."""
    for at in range(surface.first_member, surface.end_member):
        member = run.sliding.members[at]
        if member.mode >= 0:
            mode = run.logic.modes[member.mode]
            value = run.memory[mode.slot]
            if mode.role == Role.LOCATED and abs(value - mode.previous) == 1:
                if surface.is_staircase:
                    member.low = min(value, mode.previous)
                    member.high = member.low + 1
                return True
    return False


@native
def _try_candidates(run: Run) -> bool:
    """Enter the surfaces that the motion may stay on, and return whether there are any, old or new."""
    sliding = run.sliding
    window = run.pileup.window
    found = False
    for index in range(sliding.surface_count):
        surface = sliding.surfaces[index]
        if not surface.active:
            if is_contact(surface):
                wanted = run.memory[surface.resting] > 0
                if run.memory[surface.bouncing]:
                    surface.switched_at = run.memory[surface.bounced_at]
            else:
                wanted = run.watch.crossed >= 0 and _is_crossed(run, surface)
                surface.switched_at = run.t if wanted else surface.switched_at
                wanted = wanted and surface.drives != 0
            is_in_pileup = (surface.is_kink and window > 0) or run.t - surface.switched_at < window
            if wanted or is_in_pileup:
                enter(run, surface)
        found = found or surface.active != 0
    return found


@native
def _is_near(surface: Surface, gap: float, speed: float, reach: float) -> bool:
    """Whether the weights could close a gap within the time `reach`, and for order 2 stop its motion too."""
    most = surface.authority * reach
    return abs(gap) <= most if surface.order == 1 else abs(speed) <= most and abs(gap) <= most * reach


@native
def _leave_distant(run: Run, new_kinks_only: bool) -> bool:
    """Find each surface's order, and give up those that the state is not on. Return whether there were any.

    Only a surface that is new, or whose order has changed, is judged. New kinks are judged first and on their own,
    since to take one for zero when it is not may misplace the other surfaces.
    """
    sliding = run.sliding
    left = False
    for place in range(sliding.count):
        surface = active_surface(sliding, place)
        if new_kinks_only and not (surface.entering and surface.is_kink):
            continue
        known = surface.order
        surface.order = 1 if weights.authority(sliding, place, 1) > 0 else 2
        surface.authority = weights.authority(sliding, place, surface.order)
        is_asked_for = is_contact(surface) and run.memory[surface.resting] > 0
        gap = sliding.vertices[gap_index(sliding, place, 0)]
        speed = sliding.vertices[gap_index(sliding, place, 1)]
        if surface.order != known and not is_asked_for and not _is_near(surface, gap, speed, _reach(run)):
            leave(run, surface, False)
            left = True
    return left


@native
def _sets_off_rule(run: Run, place: int) -> bool:
    """Whether a switch to either side of a surface makes a rule hold. `sliding.others` has `instant` at the vertices.

    A rule may wait for a jump, so the base vertex is also tried with the latches that the high side would leave.
    """
    sliding = run.sliding
    logic = run.logic
    changes = shifted(sliding.others, (place + 1) * sliding.stride)
    first_value = logic.mode_count + logic.rule_count
    for at in range(logic.first_latch, logic.assignment_count):
        slot = logic.assignments[at].slot
        on_high_side = sliding.others[first_value + at] + changes[first_value + at]
        changes[first_value + at] = run.memory[slot]  # Kept here meanwhile.
        run.memory[slot] = on_high_side
    call(sliding.instant, run.t, run.memory, run.memory, sliding.scratch, run)
    for at in range(logic.first_latch, logic.assignment_count):
        run.memory[logic.assignments[at].slot] = changes[first_value + at]
    holds = False
    for at in range(logic.mode_count, first_value):
        holds |= changes[at] != 0 or sliding.scratch[at] > sliding.others[at]
    return holds


@native
def _has_no_mean(run: Run) -> bool:
    """Whether fast switching has no one mean motion: it sets off a rule, or makes another gap jump."""
    sliding = run.sliding
    logic = run.logic
    if logic.rule_count:
        size = logic.mode_count + logic.rule_count + logic.assignment_count
        evaluate_vertices(run, sliding.instant, size, run.t, run.memory, sliding.others)
    for place in range(sliding.count):
        if logic.rule_count and _sets_off_rule(run, place):
            return True
        for other in range(sliding.count):
            if other != place and change_by(sliding, other)[gap_index(sliding, place, 0)] != 0:
                return True
    return False


@native
def _do_interact(run: Run) -> bool:
    """Whether the derivatives with all the surfaces high differ from what each one's own change adds up to."""
    sliding = run.sliding
    if sliding.count == 1:
        return False
    for place in range(sliding.count):
        set_side(run, active_surface(sliding, place), True)
    settle_dependents(run, run.t, run.memory)
    call(sliding.motion, run.t, run.memory, run.memory, sliding.scratch, run)
    for i in range(run.n):
        excess = sliding.scratch[i] - sliding.vertices[i]
        size = abs(sliding.vertices[i])
        for place in range(sliding.count):
            excess -= change_by(sliding, place)[i]
            size += abs(change_by(sliding, place)[i])
        if abs(excess) > weights.BALANCE * size:
            return True
    return False


@native
def _leave_trials_or_all(run: Run) -> None:
    """Give up the surfaces that are on trial or, if there are none, all."""
    sliding = run.sliding
    any_on_trial = False
    for place in range(sliding.count):
        any_on_trial = any_on_trial or active_surface(sliding, place).entering != 0
    for place in range(sliding.count):
        if active_surface(sliding, place).entering or not any_on_trial:
            leave(run, active_surface(sliding, place), False)


@native
def _leave_unheld(run: Run) -> bool:
    """Give up the surfaces that the motion is pushed off, or all if none holds it. Return whether there were any."""
    sliding = run.sliding
    event_functions = sliding.right  # All are found before any surface is left.
    is_held = False
    for place in range(sliding.count):
        surface = active_surface(sliding, place)
        is_held = is_held or surface.solved != 0 or surface.pinned != 0
        event_functions[place] = weights.event_function(sliding, place)
    left = False
    for place in range(sliding.count):
        if not is_held or not event_functions[place] >= 0:
            leave(run, active_surface(sliding, place), is_held)
            left = True
    return left


@native
def _log_switch(run: Run, surface: Surface) -> None:
    """Log the switch onto a surface on which the motion simply stops, since no slide will be logged in its place."""
    mode = run.logic.modes[surface.mode]
    is_crossed = run.watch.crossed >= 0 and run.watch.event_function_modes[run.watch.crossed] == surface.mode
    is_comparison = not is_contact(surface) and not surface.is_staircase
    if is_crossed and is_comparison and mode.listed and not (surface.solved and surface.weight > 0):
        log_event(run, 2 * surface.mode + (mode.previous == 0))


@native
def _leave_unfit(run: Run) -> bool:
    """Find the weights of the active surfaces, unless some must first be given up. Return whether any were."""
    sliding = run.sliding
    sliding.interacting = 0
    evaluate_motion(run, run.t, run.memory)
    if measure_forces(run):
        evaluate_motion(run, run.t, run.memory)
    if _do_interact(run):
        if sliding.count > _MOST_INTERACTING:
            _leave_trials_or_all(run)
            return True
        sliding.interacting = 1
        evaluate_motion(run, run.t, run.memory)
    if _leave_distant(run, True) or _leave_distant(run, False):
        return True
    list_active(run)
    weights.find(run, run.t, run.memory, True)
    sliding.settled_checksum = sliding.checksum
    if _leave_unheld(run):
        return True
    if _has_no_mean(run):
        _leave_trials_or_all(run)
        return True
    return False


@native
def _decide(run: Run) -> None:
    """Choose the active surfaces and their weights, and put the states on them."""
    sliding = run.sliding
    if not _try_candidates(run):
        return
    list_active(run)
    while sliding.count and _leave_unfit(run):
        list_active(run)
    if not sliding.count:
        return
    for place in range(sliding.count):
        surface = active_surface(sliding, place)
        if surface.entering:
            _log_switch(run, surface)
            surface.entering = 0
            sliding.changed = 1
            run.logic.changed = 1
        if is_contact(surface):
            run.memory[surface.resting] = 1.0
        if surface.solved and surface.weight > 0 and not surface.listed:
            announce(run, surface)
    evaluate_motion(run, run.t, run.memory)
    project(run, _reach(run))


@native
def _compare_with_arrival(run: Run, arriving: bool) -> None:
    """Note the gaps if `arriving` at an instant. Otherwise give up the surfaces whose gaps have jumped since.

    A contact is also given up if its block no longer asks to rest.
    """
    sliding = run.sliding
    evaluate_motion(run, run.t, run.memory)
    for place in range(sliding.count):
        surface = active_surface(sliding, place)
        gap = sliding.vertices[gap_index(sliding, place, 0)]
        speed = sliding.vertices[gap_index(sliding, place, 1)]
        is_withdrawn = is_contact(surface) and run.memory[surface.resting] <= 0
        if arriving:
            surface.gap = gap
            surface.speed = speed
        elif is_withdrawn or not _is_near(surface, gap - surface.gap, speed - surface.speed, _reach(run)):
            leave(run, surface, False)
    list_active(run)


@native
def act(t: float, memory: Doubles, x: Doubles, out: Doubles, run: Run) -> None:
    """Carry out `run.sliding.request`."""
    sliding = run.sliding
    read_all_delays(run, t, x)
    if sliding.request == Request.DECIDE:
        _decide(run)
    elif sliding.request == Request.PROJECT:
        evaluate_motion(run, t, x)
        # A dependent mode is not located, so a rule that it sets off is given its instant here.
        sliding.changed = sliding.checksum != sliding.settled_checksum
        project(run, run.stepper.h)
        measure_forces(run)
    elif sliding.request == Request.ABANDON:
        _leave_trials_or_all(run)
        list_active(run)
    else:
        _compare_with_arrival(run, sliding.request == Request.ARRIVE)
