"""Declaring the contacts of an event: the surfaces on which its bounces may end in rest."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from .functions import sign, where
from .model import Model
from .signal import Signal, apply, lift

RESTING_SHARE = 1e-7
"""A bounce that leaves less than this share of the hardest one's speed has ended in rest."""
_LOCATION_ERROR = 1e-12
"""A bound on the error in the time of an event, relative to that time."""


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
        self._noted: dict[Signal, Any] = {}

    def side_of_arrival(self, guard: Signal) -> Signal:
        """A memory of the side from which `guard` came to the last bounce, for a surface that has two."""
        side = self.model.memory(name="arrived_from")
        self._noted[side] = where(self.resting, side, -sign(self.model.before(self.model.slope(guard))))
        return side

    def ask_once_stopped(self, guard: Signal) -> None:
        """Have the event ask for rest if it stops `guard` on arrival, since the condition may never come true anew."""
        model = self.model
        slope = model.slope(guard)
        speed = abs(model.before(slope))
        has_arrived = abs(guard) < speed * abs(model.time) * _LOCATION_ERROR
        self._noted[self.resting] = where(has_arrived & (abs(slope) <= speed * RESTING_SHARE), 1, self.resting)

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
        return {self.bouncing: bounced, self.bounced_at: self.model.time, **self._noted}


def contacts_within(
    model: Model, condition: Signal, changes: Mapping[Signal, Any], provisos: Sequence[Signal] = ()
) -> list[Contact]:
    """A contact for each comparison of a condition such as `h <= 0 and v < 0`, to be tried if its events pile up.

    A rest lasts only while the other parts of the condition that it needs hold, as `x < edge` might. `provisos` are
    those from further out.
    """
    op, operands, _ = condition.tape.entries[condition.ids[0]]
    contacts = []
    for at, other in (operands, operands[::-1]) if op in ("and", "or") and changes else ():
        needed = [*provisos, *(_provisos_in(Signal(condition.tape, (other,)), changes) if op == "and" else ())]
        inner, sides, _ = condition.tape.entries[at]
        if inner not in ("gt", "ge", "eq"):
            contacts += contacts_within(model, Signal(condition.tape, (at,)), changes, needed)
            continue
        guard = Signal(condition.tape, sides[:1]) - Signal(condition.tape, sides[1:])
        contact = Contact(model)
        # This is resting < 0, written with the guard so that it is a mode, whose event function can watch the force.
        released = where(contact.resting < 0, guard * guard, -1) >= 0
        model.whenever(released, {contact.resting: 0})
        for proviso in needed:
            model.whenever((contact.resting > 0) & ~proviso, {contact.resting: 0})
        contact.ask_once_stopped(guard)
        contact.declare(released, contact.side_of_arrival(guard) if inner == "eq" else -1, guard, changes)
        contacts.append(contact)
    return contacts


def _provisos_in(condition: Signal, changes: Mapping[Signal, Any]) -> list[Signal]:
    """The parts of a condition, joined by `and`, that a bounce does not affect.

    The others, such as `v < 0`, tell of the bounce itself, and at rest they are left to rounding.
    """
    entries = condition.tape.entries
    op, operands, _ = entries[condition.ids[0]]
    if op == "and":
        return [part for at in operands for part in _provisos_in(Signal(condition.tape, (at,)), changes)]
    affected = {at for target in changes if isinstance(target, Signal) for at in target.ids}
    for at, (op, operands, _) in enumerate(entries[: condition.ids[0] + 1]):
        if op == "slope" or not affected.isdisjoint(operands):
            affected.add(at)
    return [] if condition.ids[0] in affected else [condition]


def _elements(target: Signal, value: Any) -> list[Signal]:
    """Each element of the target of a change, followed by its new value. `Model.whenever` refuses any that misfit."""
    if not isinstance(target, Signal):
        return []
    values = lift(target.tape, value).ids
    pairs = zip(target.ids, values * target.size if len(values) == 1 else values, strict=False)
    return [Signal(target.tape, (at,)) for pair in pairs for at in pair]
