"""Noticing that an event function touches zero as it jumps, as a remainder or a wrapped angle does at each turn.

mod(a, 2π) is never negative: it lands on zero and moves off again, or comes down to zero and jumps away. Rounding alone
would decide whether that is a crossing. So it is one event, for whichever direction is watched.
"""

from __future__ import annotations

import math
from typing import Any

from .functions import sign, where
from .model import Model
from .signal import Signal, apply

_SHARE_OF_JUMP = 1e-9
"""A value below this share of the jump is zero: that is the rounding of an angle of millions of turns."""
_TIME_RTOL = 1e-13
"""Times this close, relatively, are those of one wrap. What the guard moves in that time counts as zero."""
_CLEAR = 1e3
"""A value that is this many times what counts as zero is clear of zero."""
_AT_EQUALITY = {"gt": 0, "ge": 1, "eq": 1, "ne": 0}
"""The value of each comparison where its two sides are equal."""


class Wrap:
    """Whether `guard` touches zero as it jumps, from its `side` or, with none given, from either.

    Each of these conditions is tested only at instants:

    - `lands`: it has jumped onto zero, and is moving back to its side.
    - `touches`: it lands, or has jumped away on reaching zero, and no event has counted that yet.
    - `reflects`: it has come to zero and turned back at a kink, as abs(x) does, and no event has counted that yet.
    - `is_counted`: an event has counted a wrap at this time.
    - `repeats`: it is on zero, a rounding of time after an event. Within an impulse no time passes, so never there.
    - `echoes`: it has jumped away from zero just after a crossing that was counted.
    """

    def __init__(self, model: Model, guard: Signal, slope: Signal, side: Signal | None = None) -> None:
        self._time = model.time
        self._counted_at = model.memory(-math.inf, name="counted_at")
        before = model.before(guard)
        slope_before = model.before(slope)
        if side is None:
            side = sign(where(abs(guard) > abs(before), guard, before))
        time_tolerance = abs(model.time) * _TIME_RTOL
        tolerance = abs(guard - before) * _SHARE_OF_JUMP + (abs(slope) + abs(slope_before)) * time_tolerance
        counted = model.time - self._counted_at <= time_tolerance
        was_on_zero = (abs(before) <= tolerance) & (abs(guard) > tolerance * _CLEAR)
        leaves = was_on_zero & (side * guard > 0) & (side * slope_before < 0)
        lands = (abs(guard) <= tolerance) & (side * before > tolerance * _CLEAR) & (side * slope > 0)
        has_turned = (side * slope_before < 0) & (side * slope > 0)
        self.reflects = model.now(has_turned & (abs(guard) <= tolerance) & (side * guard > 0) & ~counted)
        self.is_counted = model.now(counted)
        self.repeats = model.now(counted & (model.time - self._counted_at > 0) & (abs(guard) <= tolerance))
        self.lands = model.now(lands)
        self.touches = model.now((leaves | lands) & ~counted)
        self.echoes = model.now(was_on_zero & counted)

    def counting(self) -> dict[Signal, Any]:
        """The change to make with each event, so that the same wrap gives no other."""
        return {self._counted_at: self._time}


class MomentaryChange:
    """Whether a condition made with `and`, `or` or `not` changes for just the present instant.

    That is so if a comparison in it touches equality as it jumps, as `mod(a, 2π) <= 0` does, and the rest of the
    condition lets that decide. `happens` is tested only at instants. So are `echoes`, one for each `==` or `!=`: each
    holds if its sides are moving and an event has just been counted, which rounding could repeat.

    An `==` whose sides pass each other smoothly is the concern of `solvers.compiler.equalities`.
    """

    def __init__(self, model: Model, condition: Signal) -> None:
        self._model = model
        self._wraps: list[Wrap] = []
        self.echoes: list[Signal] = []
        self.happens = model.now(self._with_touches(condition) != condition)

    def counting(self) -> dict[Signal, Any]:
        """The changes to make with each event, so that the same wraps give no other."""
        return {memory: time for wrap in self._wraps for memory, time in wrap.counting().items()}

    def _with_touches(self, condition: Signal) -> Signal:
        """The condition, with the sides of each comparison that touches equality taken as equal."""
        model = self._model
        op, operands, _ = condition.tape.entries[condition.ids[0]]
        if op not in (*_AT_EQUALITY, "and", "or"):
            return condition
        left, right = (Signal(condition.tape, (at,)) for at in operands)
        if is_compound(condition):
            return apply(op, self._with_touches(left), self._with_touches(right))
        gap = left - right
        slope = model.slope(gap)
        wrap = Wrap(model, gap, slope)
        self._wraps.append(wrap)
        if op in ("eq", "ne"):
            self.echoes.append(wrap.is_counted & model.now(slope != 0))
        return where(wrap.touches, _AT_EQUALITY[op], condition)


def is_compound(condition: Signal) -> bool:
    """Whether a condition is made of others. `not c` is traced as `c == 0`."""
    entries = condition.tape.entries
    op, operands, _ = entries[condition.ids[0]]
    is_of_conditions = op in ("eq", "ne") and any(entries[at][0] in (*_AT_EQUALITY, "and", "or") for at in operands)
    return op in ("and", "or") or is_of_conditions
