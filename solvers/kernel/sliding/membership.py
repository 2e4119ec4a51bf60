"""Making surfaces active and giving them up, with all that this means for their modes and for the log."""

import math

from ..native import native
from ..recording import log_notice
from ..structs import Notice, Role, Run, Surface
from .vertices import is_contact, set_side

_RELEASED = -1.0
"""The value of a contact's `resting` memory that tells its block to watch for crossings again."""


@native
def _forget_size(run: Run, surface: Surface) -> None:
    """Forget how large a surface's event function has been, as it changes between a gap and a weight."""
    run.tolerances.peaks[run.n + run.history.count + surface.function] = 0.0


@native
def enter(run: Run, surface: Surface) -> None:
    """Make a surface active, on trial."""
    surface.active = 1
    surface.entering = 1
    surface.order = 0
    surface.pinned = 0
    surface.force = 0.0
    surface.gap = 0.0  # A jump is measured from these, and not from where an earlier stay ended.
    surface.speed = 0.0
    surface.weight = 0.0 if is_contact(surface) else 0.5
    for at in range(surface.first_member, surface.end_member):
        member = run.sliding.members[at]
        member.saved = run.memory[member.slot]


@native
def leave(run: Run, surface: Surface, to_its_side: bool) -> None:
    """Give up a surface. If `to_its_side`, it is left to the side of its weight, whichever side rounding has it on."""
    surface.active = 0
    run.sliding.changed = 1
    run.memory[surface.flag] = 0.0
    if is_contact(surface) and run.memory[surface.resting] > 0:
        run.memory[surface.resting] = _RELEASED
    set_side(run, surface, not is_contact(surface) and surface.weight > 0.5)
    for at in range(surface.first_member, surface.end_member):
        member = run.sliding.members[at]
        if surface.entering:
            run.memory[member.slot] = member.saved
        elif to_its_side and member.mode >= 0:
            run.logic.modes[member.mode].role = Role.LEAVING.value
    if not surface.entering:
        run.logic.changed = 1
        # Its dependents had a value for each side, so they are not logged as switching.
        for at in range(surface.first_dependent, surface.end_dependent):
            run.logic.modes[run.sliding.dependents[at]].previous = math.nan
    if surface.listed:
        announce(run, surface)


@native
def announce(run: Run, surface: Surface) -> None:
    """Log that a surface has become active, or has been left."""
    surface.listed = surface.active
    _forget_size(run, surface)
    if is_contact(surface):
        notice = Notice.COMES_TO_REST.value if surface.active else Notice.LEAVES_REST.value
    else:
        notice = Notice.STARTS_SLIDING.value if surface.active else Notice.STOPS_SLIDING.value
    log_notice(run, surface.mode, notice)


@native
def list_active(run: Run) -> None:
    """List the active surfaces, those of order 2 first, and give the modes their roles."""
    sliding = run.sliding
    modes = run.logic.modes
    for at in range(run.logic.mode_count):
        if modes[at].role != Role.LEAVING:
            modes[at].role = Role.LOCATED.value
    sliding.count = 0
    sliding.has_dependents = 0
    for wants_second_order in (True, False):
        for index in range(sliding.surface_count):
            surface = sliding.surfaces[index]
            if not surface.active or (surface.order == 2) != wants_second_order:
                continue
            sliding.active[sliding.count] = index
            sliding.count += 1
            if not is_contact(surface):
                run.memory[surface.flag] = 1.0
            for at in range(surface.first_dependent, surface.end_dependent):
                if modes[sliding.dependents[at]].role != Role.MEMBER:
                    modes[sliding.dependents[at]].role = Role.DEPENDENT.value
                    sliding.has_dependents = 1
            for at in range(surface.first_member, surface.end_member):
                if sliding.members[at].mode >= 0:
                    modes[sliding.members[at].mode].role = Role.MEMBER.value
