"""Events that fire once each time that a signal crosses zero, built from the rules of a `Model`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

from loopwright.blocks.functions import sign, where
from loopwright.blocks.model import Model
from loopwright.blocks.signal import Signal

Direction = Literal["rising", "falling", "either"]

_ARMED_SIDE = {"rising": -1, "falling": 1, "either": 0}


class Crossing(NamedTuple):
    guard: Signal
    changes: Mapping[Signal, Any]
    direction: Direction
    event: str


def on_crossing(
    model: Model,
    guard: Signal,
    changes: Mapping[Signal, Any],
    direction: Direction = "either",
    event: str = "crosses zero",
) -> None:
    """Make `changes` each time that the scalar `guard` reaches or passes zero in `direction`.

    A guard that starts on zero counts as not having crossed yet, so it fires if it leaves in the one `direction` given.
    """
    on_crossings(model, [Crossing(guard, changes, direction, event)])


def on_crossings(model: Model, crossings: Sequence[Crossing]) -> None:
    """Several crossings of one block. Those at one instant all fire, in order, though one may reset another's guard."""
    watches = [_Watch(model, crossing) for crossing in crossings]
    for stage in (_Watch.detect, _Watch.fire, _Watch.decide):
        for watch in watches:
            stage(watch)


class _Watch:
    """Keeps the `side` of zero that a guard is on, and the `bar` at which it leaves that side."""

    def __init__(self, model: Model, crossing: Crossing) -> None:
        self.model, self.crossing, self.guard = model, crossing, model.signal(crossing.guard)
        self.armed, self.slope = _ARMED_SIDE[crossing.direction], model.slope(self.guard)
        self.side, self.bar = model.memory(self.armed, name="side"), model.memory(name="bar")
        self.due, self.undecided = model.memory(name="due"), model.memory(1, name="undecided")
        self.hit, self.hit_slope = model.memory(name="hit"), model.memory(name="hit_slope")

    def detect(self) -> None:
        model, guard, side = self.model, self.guard, self.side
        crossed = (where(side, side * (self.bar - guard), -1) >= 0) & ~self.undecided
        located = where(model.before(guard) == guard, guard, 0)
        noted = self._take(-side) | {self.due: 1, self.undecided: 1, self.hit: located, self.hit_slope: self.slope}
        if self.armed:
            model.whenever(crossed & (side == self.armed), noted)
            model.whenever(crossed, self._take(-side))
        else:
            model.whenever(crossed, noted)
            model.whenever(where(side, 0, guard * guard) > 0, self._take(sign(guard)))

    def fire(self) -> None:
        self.model.whenever(self.due, {self.due: 0, **self.crossing.changes}, self.crossing.event)

    def decide(self) -> None:
        """Find the side anew, once the changes are made.

        A crossing is found a rounding error beyond zero. If the changes turn the guard back, as a bounce does, it
        counts as still on the side that it came from, so that no bounce is too small to be seen.
        """
        guard, side = self.guard, self.side
        on_surface = (guard == 0) | (guard == self.hit)
        turned_back = ~self.model.starting & (side * self.slope <= 0) & (self.slope != self.hit_slope)
        new_side = where(on_surface, where(turned_back, -side, side), sign(guard))
        self.model.whenever(self.undecided, {self.undecided: 0} | self._take(new_side))

    def _take(self, side: Signal) -> dict[Signal, Any]:
        just_behind = self.guard - side * (abs(self.guard) * 2.0**-50 + 1e-300)
        return {self.side: side, self.bar: where(side * self.guard > 0, 0, just_behind)}
