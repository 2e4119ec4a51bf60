"""Declaring the contacts of an event: the surfaces on which its bounces may end in rest."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product
from typing import Any, NamedTuple

from .functions import maximum, sign, where
from .model import Model
from .signal import Signal, apply, lift

RESTING_SHARE = 1e-7
"""A bounce that leaves less than this share of the hardest one's speed has ended in rest."""
_LOCATION_ERROR = 1e-12
"""A bound on the error in the time of an event, relative to that time."""
_NOISE_SHARE = 1e-12
"""A bound on the rounding in a guard, relative to the terms that it is computed from."""


class Contact:
    """A surface, guard = 0, on which the solver can hold the motion by the force that endless small bounces add up to.

    `resting` is 1 while it does so, or to ask it to; 0 ends that. The solver sets it to -1 when the force would pull.
    `bouncing` and `bounced_at` tell it whether the event's last firing was a bounce, and when that was.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.resting = model.memory(name="resting")
        self.bouncing = model.memory(name="bouncing")
        self.bounced_at = model.memory(name="bounced_at")

    def declare(self, mode: Signal, side: Any, guard: Signal, changes: Mapping[Signal, Any]) -> None:
        """Tell the solver of the contact, unless the event changes nothing.

        `side` is the guard's sign in flight. `mode` is a comparison that is idle at rest, so that the solver can use
        its event function to watch the force.
        """
        pairs = [each for target, value in changes.items() for each in _elements(target, value)]
        if pairs:
            apply("contact", mode, self.resting, self.bouncing, self.bounced_at, side, guard, *pairs)

    def noting(self, bounced: Any) -> dict[Signal, Any]:
        """The changes that note whether the event has just bounced."""
        return {self.bouncing: bounced, self.bounced_at: self.model.time}


class InnerContact(Contact):
    """The contact of one comparison in a condition such as `h <= 0 and x < edge`, to be tried if its events pile up.

    `holds` stands for the comparison, which near the surface only rounding decides. It is false from a bounce or a
    rest until the motion comes back, however short that flight is, and true at rest.
    """

    def __init__(self, model: Model, comparison: Signal, changes: Mapping[Signal, Any]) -> None:
        super().__init__(model)
        op, operands, _ = comparison.tape.entries[comparison.ids[0]]
        left, right = (Signal(comparison.tape, (at,)) for at in operands)
        guard = left - right
        slope = model.slope(guard)
        # The speed of the hardest bounce of a series, which goes on through any rest. Zero outside a series.
        self._hardest = model.memory(name="hardest")
        # The guard's sign in flight. Only an equality can be reached from either side.
        side = model.memory(name="arrived_from") if op == "eq" else model.signal(-1)
        # How far beyond the surface the motion must go to be back: after a rest, further than it had drifted.
        depth = model.memory(name="depth")
        noise = apply("terms", guard) * _NOISE_SHARE

        at_rest = self.resting != 0
        in_flight = self._hardest & ~at_rest
        is_beyond = where(in_flight, side * guard + depth, 1) <= 0
        self._is_back = where(in_flight & is_beyond, side * slope, 1) < 0
        compared = apply(op, where(at_rest, 0 if op == "eq" else 1, left), where(at_rest, 0, right))
        self.holds = where(in_flight, self._is_back, compared)

        # Taken as the event fires, so that a guard that levels off by itself, as at a limit, is not stopped by it.
        arrival_slope = model.memory(name="arrival_slope")
        self.on_firing = {arrival_slope: slope}
        speed = abs(arrival_slope)
        hardest = maximum(self._hardest, speed)
        reach = speed * abs(model.time) * _LOCATION_ERROR + noise + depth
        has_arrived = abs(guard) < reach
        has_stopped = has_arrived & hardest & (abs(slope) <= hardest * RESTING_SHARE)
        has_turned_back = has_arrived & (slope * arrival_slope < 0) & (1 if op == "eq" else slope < 0)
        self._noted = {
            depth: 0,
            self._hardest: where(has_turned_back | has_stopped | at_rest, hardest, 0),
            # Once the event has stopped the motion, the condition may never come true anew. So it asks for rest.
            self.resting: where(has_stopped, 1, self.resting),
        }
        if op == "eq":
            self._noted[side] = where(at_rest | self._hardest, side, -sign(arrival_slope))

        is_past = model.now((side * guard + depth < -noise) & (model.time > self.bounced_at))
        model.whenever(in_flight & is_past & model.jumped(guard), {self._hardest: 0})
        # This is resting < 0, written with the guard so that it is a mode, whose event function can watch the force.
        released = where(self.resting < 0, guard * guard, -1) >= 0
        model.whenever(released, {self.resting: 0, depth: maximum(-side * guard, 0) + noise})
        self.declare(released, side, guard, changes)

    def noting(self, bounced: Any) -> dict[Signal, Any]:
        return super().noting(bounced) | self._noted

    def rest_only_while(self, proviso: Signal) -> None:
        """Declare the rule that ends a rest when another part of the condition fails, as `x < edge` might."""
        self.model.whenever((self.resting > 0) & ~proviso, {self.resting: 0, self._hardest: 0})

    def end_flight(self) -> None:
        """Declare the rule for a return to the surface that has fired no event. It must follow those of the event."""
        self.model.whenever(self._is_back, {self._hardest: 0})


class WatchedCondition(NamedTuple):
    """A condition, or a part of one, with a contact for each comparison that `and` and `or` join.

    Attributes:
        holds: The condition, with each contact's `holds` for its comparison.
        contacts: Those contacts.
        provisos: Its parts, joined by `and`, that a bounce does not affect. The others, such as `v < 0`, tell of the
            bounce itself, and at rest they are left to rounding.
    """

    holds: Signal
    contacts: list[InnerContact]
    provisos: list[Signal]


def watch_condition(
    model: Model, condition: Signal, changes: Mapping[Signal, Any], is_part: bool = False
) -> WatchedCondition:
    """Declare the contacts within an event's condition. A lone comparison has none, as it is the event's own guard."""
    op, operands, _ = condition.tape.entries[condition.ids[0]]
    holds = condition
    contacts = []
    if is_part and op in ("gt", "ge", "eq"):
        contacts = [InnerContact(model, condition, changes)]
        holds = contacts[0].holds
    elif changes and op in ("and", "or"):
        left, right = (watch_condition(model, Signal(condition.tape, (at,)), changes, True) for at in operands)
        holds = apply(op, left.holds, right.holds)
        contacts = left.contacts + right.contacts
        if op == "and":
            for contact, proviso in (*product(left.contacts, right.provisos), *product(right.contacts, left.provisos)):
                contact.rest_only_while(proviso)
            return WatchedCondition(holds, contacts, left.provisos + right.provisos)
    return WatchedCondition(holds, contacts, [holds] if is_part and not _is_affected(condition, changes) else [])


def _is_affected(condition: Signal, changes: Mapping[Signal, Any]) -> bool:
    """Whether a condition reads a rate, or anything that the changes set."""
    affected = {at for target in changes if isinstance(target, Signal) for at in target.ids}
    for at, (op, operands, _) in enumerate(condition.tape.entries[: condition.ids[0] + 1]):
        if op == "slope" or not affected.isdisjoint(operands):
            affected.add(at)
    return condition.ids[0] in affected


def _elements(target: Signal, value: Any) -> list[Signal]:
    """Each element of the target of a change, followed by its new value. `Model.whenever` refuses any that misfit."""
    if not isinstance(target, Signal):
        return []
    values = lift(target.tape, value).ids
    pairs = zip(target.ids, values * target.size if len(values) == 1 else values, strict=False)
    return [Signal(target.tape, (at,)) for pair in pairs for at in pair]
