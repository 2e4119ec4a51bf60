"""Events that fire once each time that a signal crosses zero, built from the rules of a `Model`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

from loopwright.blocks.functions import sign, where
from loopwright.blocks.model import Model
from loopwright.blocks.signal import Signal

Direction = Literal["rising", "falling", "either"]

_ARMED_SIDE = {"rising": -1, "falling": 1, "either": 0}


def on_crossing(
    model: Model,
    guard: Signal,
    changes: Mapping[Signal, Any],
    direction: Direction = "either",
    event: str = "crosses zero",
) -> None:
    """Make `changes` each time that the scalar `guard` reaches or passes zero in `direction`.

    A crossing is found a rounding error beyond zero. If the changes turn the guard back, as a bounce does, it counts
    as still on the side that it came from, so that no bounce is too small to be seen.
    """
    armed = _ARMED_SIDE[direction]
    side, bar = model.memory(armed, name="side"), model.memory(name="bar")
    undecided = model.memory(1, name="undecided")
    hit, hit_slope = model.memory(name="hit"), model.memory(name="hit_slope")
    slope = model.slope(guard)

    def take(new_side: Signal) -> dict[Signal, Any]:
        just_behind = guard - new_side * (abs(guard) * 2.0**-50 + 1e-300)
        return {side: new_side, bar: where(new_side * guard > 0, 0, just_behind)}

    on_surface = (guard == 0) | (guard == hit)
    turned_back = ~model.starting & (side * slope <= 0) & (slope != hit_slope)
    model.whenever(undecided, {undecided: 0} | take(where(on_surface, where(turned_back, -side, side), sign(guard))))

    crossed = where(side, side * (bar - guard), -1) >= 0
    located = where(model.before(guard) == guard, guard, 0)
    fire = take(-side) | {undecided: 1, hit: located, hit_slope: slope} | dict(changes)
    if armed:
        model.whenever(crossed & (side == armed), fire, event)
        model.whenever(crossed, take(-side))
    else:
        model.whenever(crossed, fire, event)
        model.whenever(where(side, 0, guard * guard) > 0, take(sign(guard)))
