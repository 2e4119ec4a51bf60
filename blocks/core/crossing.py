"""Events that fire once each time that a signal crosses zero, built from the rules of a `Model`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

from .errors import NOT_FINITE_MEND, DiagramError, suggest
from .functions import maximum, sign, where
from .model import Model
from .resting import RESTING_SHARE, Contact, watch_condition
from .signal import Signal, apply
from .tape import ZERO
from .wrapping import MomentaryChange, Wrap, is_compound

_TINY = 1e-300
"""An offset that makes zero count as one side, and is too small to move any other value."""
_ROUNDING = 2.0**-50
"""Four rounding errors, relative: enough to put a threshold strictly behind the guard."""

Direction = Literal["rising", "falling", "either"]

_ARMED_SIDE = {"rising": -1, "falling": 1, "either": 0}
"""The side of zero from which a crossing in each direction fires, or 0 for both."""

_OPPOSITE = {"gt": "ge", "ge": "gt", "eq": "ne", "ne": "eq", "and": "or", "or": "and"}
"""What each operation of a condition becomes under `not`, if a comparison's sides are swapped as well."""

_FAINT = 1e-5
"""The share of the hardest bounce's speed below which rounding may keep bounces going, or hide one."""
_MOST_FAINT = 20
"""This many faint bounces in a row have ended in rest, though rounding could keep them going for ever."""


class Crossing(NamedTuple):
    """A zero-crossing event. `guard` is its event function, and the fields are the arguments of `on_crossing`."""

    guard: Signal
    changes: Mapping[Signal, Any]
    direction: Direction | None
    event: str


def on_crossing(
    model: Model,
    guard: Signal,
    changes: Mapping[Signal, Any],
    direction: Direction | None = None,
    event: str = "crosses zero",
) -> None:
    """Make `changes` each time that the scalar `guard` reaches or passes zero in `direction`.

    That is either way unless given. A guard that is a condition, such as `x > 1`, fires as it comes true instead.
    But `x == 1` is the guard `x - 1` while x moves, except that a jump over 1 does not fire it.
    A guard that starts on zero counts as not having crossed yet, so it fires if it leaves in `direction`.
    With none given, one that is already moving off zero at the start, as a thrown ball is, does not fire.
    One that touches zero as it jumps, as a remainder does, fires once for any `direction`.

    Args:
        model: The model given to `equations`.
        guard: The event function, or a condition, of width 1.
        changes: The new value of each state or memory.
        direction: "rising", "falling" or "either".
        event: The text under which the result lists each occurrence.
    """
    on_crossings(model, [Crossing(guard, changes, direction, event)])


def on_crossings(model: Model, crossings: Sequence[Crossing]) -> None:
    """Several crossings of one block. Those at one instant all fire, in order, though one may reset another's guard."""
    detectors = [_CrossingDetector(model, crossing) for crossing in crossings]
    for stage in (_CrossingDetector.detect, _CrossingDetector.fire, _CrossingDetector.decide):
        for detector in detectors:
            stage(detector)


def _without_negations(written: Signal, is_negated: bool = False) -> Signal:
    """A condition with each `not` taken into its comparisons: `not (h > 0 or x >= 3)` is `0 >= h and 3 > x`."""
    op, operands, _ = written.tape.entries[written.ids[0]]
    if op not in _OPPOSITE:
        return ~written if is_negated else written
    left, right = (Signal(written.tape, (at,)) for at in operands)
    if op in ("and", "or"):
        parts = [_without_negations(part, is_negated) for part in (left, right)]
        return apply(_OPPOSITE[op] if is_negated else op, *parts)
    if op == "eq" and operands[1] == ZERO and is_compound(written):
        return _without_negations(left, not is_negated)
    return apply(_OPPOSITE[op], right, left) if is_negated else written


def _is_equality(written: Signal) -> bool:
    """Whether an event is written as a bare `a == b`, of values and not of conditions."""
    return written.tape.entries[written.ids[0]][0] == "eq" and not is_compound(written)


def _as_guard(written: Signal) -> tuple[Signal, Direction]:
    """The signal whose zero crossing is an event, and the direction that the event has unless told otherwise."""
    op, operands, _ = written.tape.entries[written.ids[0]]
    if op not in ("gt", "ge", "eq", "ne", "and", "or"):
        return written, "either"
    left, right = (Signal(written.tape, (at,)) for at in operands)
    if op in ("gt", "ge"):
        # A guard fires on reaching zero, which a strict inequality must not.
        return left - right - (_TINY if op == "gt" else 0), "rising"
    if _is_equality(written):
        return left - right, "either"
    return written - 0.5, "rising"  # A condition is 0 or 1.


class _CrossingDetector:
    """The state machine of one zero-crossing event, which runs in three stages: detect, fire, decide.

    `side` is the sign of the guard, and `threshold` the value at which it leaves that side: zero, but for
    rounding after a bounce. `armed` is the side from which a crossing fires, or 0 for both. `due` marks changes
    yet to be made, and `undecided` a side yet to be found. `hit` and `hit_slope` are the guard and its rate at
    the crossing.

    Bounces that die away end in rest on the `contact`.
    """

    def __init__(self, model: Model, crossing: Crossing) -> None:
        self.model = model
        self.crossing = crossing
        written = model.signal(crossing.guard)
        if written.size != 1:
            raise DiagramError(
                f"an event must watch one value, but this has width {written.size}. Pick one, as in x[0]."
            )
        written = _without_negations(written)
        watched, self.inner_contacts, _ = watch_condition(model, written, crossing.changes)
        self.guard, usual = _as_guard(watched)
        self.momentary = MomentaryChange(model, written) if is_compound(written) else None
        self.is_equality = _is_equality(written)
        self.is_strict = written.tape.entries[written.ids[0]][0] == "gt"
        direction = crossing.direction or usual
        if direction not in _ARMED_SIDE:
            raise DiagramError(f"'{direction}' is no direction.{suggest(direction, _ARMED_SIDE, 'directions')}")
        self.armed = _ARMED_SIDE[direction]
        self.slope = model.slope(self.guard)
        self.side = model.memory(self.armed, name="side")
        self.threshold = model.memory(name="bar")
        self.due = model.memory(name="due")
        self.undecided = model.memory(1, name="undecided")
        self.hit = model.memory(name="hit")
        self.hit_slope = model.memory(name="hit_slope")
        # Of the present series of bounces: the speed of the hardest, and how many in a row have been faint.
        self.hardest = model.memory(name="hardest")
        self.faint_count = model.memory(name="faint_count")
        self.contact = Contact(model)

    def detect(self) -> None:
        """Declare the rules that notice a crossing, and mark it as due if it is in the armed direction."""
        model = self.model
        guard = self.guard
        side = self.side
        # The comparison that the solver locates. It is idle while the side is unknown, and at rest.
        beyond = where(side & ~self.contact.resting, side * (self.threshold - guard), -1) >= 0
        self.contact.declare(beyond, side, guard, self.crossing.changes)
        # The solver has ended a rest.
        model.whenever(self.contact.resting < 0, self._move_to_side(side) | {self.contact.resting: 0})
        jumped = model.before(guard) != guard
        # Just after a tiny bounce, rounding can put the guard beyond the threshold though it is moving away.
        approaching = where(beyond & self.hardest, side * self.slope, 1) < 0
        crossed = beyond & (~self.hardest | approaching | jumped) & ~self.undecided
        at_crossing = where(jumped, 0, guard)
        fired = self._move_to_side(-side) | {
            self.due: 1,
            self.undecided: 1,
            self.hit: at_crossing,
            self.hit_slope: self.slope,
        }
        wrap = Wrap(model, guard, self.slope, side)
        fired |= wrap.counting()
        if self.momentary:
            fired |= self.momentary.counting()
            is_settled = model.now(side * guard > 0) & ~self.undecided
            model.whenever(self.momentary.happens & is_settled, fired | self._move_to_side(side))
            for echoes in self.momentary.echoes:
                model.whenever(crossed & echoes, self._move_to_side(-side))
        # A touch can interrupt a strict inequality, but cannot make it true.
        touches = wrap.touches | (wrap.reflects & (side != -self.armed) & ~self.hardest)
        touches = touches & (side > 0) if self.is_strict else touches
        model.whenever(
            touches & ~self.undecided, fired | self._move_to_side(side) | {self.hit: where(wrap.lands, guard, 0)}
        )
        # A motion that starts to slide along the surface first crosses it a few times, within rounding.
        model.whenever(crossed & wrap.repeats & ~self.hardest, self._move_to_side(-side))
        if self.is_equality:
            self._detect_equality(crossed)
        if self.armed:
            model.whenever(crossed & (side == self.armed), fired)
            model.whenever(crossed, self._move_to_side(-side))
        else:
            model.whenever(crossed & wrap.echoes, self._move_to_side(-side))
            model.whenever(crossed, fired)
            if self.crossing.direction is None:
                under_way = model.starting & ~side & (guard == 0) & self.slope
                model.whenever(model.now(under_way), self._move_to_side(sign(self.slope)))
            # A guard that has been on zero from the start has no side, and fires on leaving.
            departure = where(side, 0, guard)
            departed = ((departure > 0) | (departure < 0)) & ~self.undecided
            model.whenever(departed, fired | self._move_to_side(sign(guard)))
        # Once the guard is clearly on its side, or has come from there, the threshold goes back to zero.
        is_clear = model.now((side * guard > 0) | self._has_returned())
        model.whenever(self.threshold & ~self.undecided & is_clear, {self.threshold: 0})

    def _has_returned(self) -> Signal:
        """Whether the guard has just come from its side to stay on zero, as a clipped one does, and no further."""
        before = self.model.before
        side = self.side
        was_on_side = (side * before(self.guard) > 0) | (side * before(self.slope) < 0)
        is_undisturbed = (before(side) == side) & ~self.hardest & ~self.contact.resting & ~self.model.starting
        return was_on_side & is_undisturbed & (self.guard == 0) & (self.slope == 0)

    def _detect_equality(self, crossed: Signal) -> None:
        """Declare the rules by which `a == b` differs from `a - b`: a jump over zero, or away from it, is no crossing.

        While neither side moves it is a condition like any other, which rises as it comes true and falls as it ends.
        """
        model = self.model
        guard = self.guard
        is_held = model.now(model.before(self.slope) == 0)
        is_equal = model.now(guard == 0)
        is_ignored = is_held | (model.jumped(guard) & ~is_equal)
        has_left_side = where(self.side, crossed, ~is_equal & ~self.undecided)
        model.whenever(has_left_side & is_ignored, self._move_to_side(where(self.side, -self.side, sign(guard))))
        if self.crossing.direction is None:
            way_out = model.now(sign(self.slope))
            is_leaving = is_held & is_equal & way_out & (self.side != way_out) & ~self.undecided
            model.whenever(is_leaving, self._move_to_side(way_out))
        was_equal = model.memory(name="was_equal")
        model._assign("latch", was_equal, guard == 0, ("memory",))
        armed = _ARMED_SIDE[self.crossing.direction or "rising"]
        is_due = is_held & ~self.undecided & (armed * (is_equal - was_equal) <= 0)
        model.whenever(is_equal != was_equal, {was_equal: is_equal, self.due: self.due | is_due})

    def fire(self) -> None:
        """Declare the rule that makes the changes of a crossing that is due."""
        changes = {self.due: 0, **self.crossing.changes}
        for contact in self.inner_contacts:  # At rest, only rounding makes its comparison change.
            self.model.whenever(self.due & (contact.resting > 0), {self.due: 0})
            changes |= contact.on_firing
        self.model.whenever(self.due, changes, self.crossing.event)

    def decide(self) -> None:
        """Find the side anew, once the changes are made.

        A crossing is found a rounding error beyond zero. If the changes turn the guard back, as a bounce does, it
        counts as still on the side that it came from, so that no bounce is too small to be seen.
        """
        guard = self.guard
        side = self.side
        speed = abs(self.hit_slope)
        on_surface = (guard == 0) | (guard == self.hit)
        faint = speed < self.hardest * _FAINT
        hardest = maximum(self.hardest, speed)
        turned_back = (
            ~self.model.starting & (side * self.slope <= hardest * RESTING_SHARE) & (self.slope != self.hit_slope)
        )
        # Changes that put a strict inequality exactly on its bound leave its guard the tiny offset from zero.
        bounced = (on_surface & (turned_back | faint)) | ((abs(guard) == _TINY) & turned_back)
        decided = self._move_to_side(where(bounced, -side, where(on_surface, side, sign(guard)))) | {
            self.undecided: 0,
            self.hardest: where(bounced, hardest, 0),
            self.faint_count: where(bounced & faint, self.faint_count + 1, 0),
        }
        for contact in self.inner_contacts:
            decided |= contact.noting(~self.model.starting)
        if self.crossing.changes:
            decided |= self.contact.noting(bounced)
            has_stopped = (abs(self.slope) <= hardest * RESTING_SHARE) | (faint & (self.faint_count >= _MOST_FAINT))
            decided[self.contact.resting] = bounced & has_stopped
        self.model.whenever(self.undecided, decided)
        for contact in self.inner_contacts:
            contact.end_flight()
        self.model.fail(guard != guard, f"what the event '{self.crossing.event}' watches is NaN. {NOT_FINITE_MEND}")

    def _move_to_side(self, side: Signal) -> dict[Signal, Any]:
        """The changes that put the guard on `side`, with the threshold behind it if rounding left it short of zero."""
        just_behind = self.guard - side * (abs(self.guard) * _ROUNDING + _TINY)
        return {self.side: side, self.threshold: where(side * self.guard > 0, 0, just_behind)}
