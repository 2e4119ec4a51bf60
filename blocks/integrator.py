"""The integrator, with limits that it leaves the moment that its input turns."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from .core.block import Block, Common, declared
from .core.errors import DiagramError
from .core.functions import clip, is_limit, where
from .core.model import Model
from .core.parameters import Vector, param
from .core.signal import Signal, tape_of
from .linear import Sampleable
from .realization import NEW_SAMPLE_WEIGHT, Method, warped


class Integrator(Sampleable):
    """dy/dt = u, with y kept between `lower` and `upper`."""

    initial: Vector = param("output at the start", default=0.0)
    lower: Vector = param("least output", default=-math.inf, infinite=True)
    upper: Vector = param("greatest output", default=math.inf, infinite=True)
    discretize: Method | None = param("how the continuous form is sampled", default="zoh")

    if TYPE_CHECKING:

        def __init__(
            self,
            initial: Any = ...,
            lower: Any = ...,
            upper: Any = ...,
            discretize: Any = ...,
            period: Any = ...,
            offset: Any = ...,
            prewarp: Any = ...,
            **common: Unpack[Common],
        ) -> None: ...

    def validate(self) -> None:
        super().validate()
        check_widths(self)
        check_limits(self.lower, self.upper)

    def equations(self, model: Model, u: Signal) -> Signal:
        initial = np.clip(self.initial, self.lower, self.upper)
        if (clock := self._clock(model)) is None:
            y = model.state(initial, like=u)
            side = at_limit(model, y, u, self.lower, self.upper)
            model.derivative(y, where(side, limit_rate(model, side, self.lower, self.upper), u))
            if tape_of(self.lower, self.upper):
                y = where(side, where(side > 0, self.upper, self.lower), y)
            # A trial step takes the state past a limit, which a square root downstream must not see.
            y = where(y < self.lower, self.lower, y) if is_limit(self.lower) else y
            return where(y > self.upper, self.upper, y) if is_limit(self.upper) else y
        new, old = step_weights(self)
        stored_integral = model.memory(initial, like=u, name="x")
        y = clip(stored_integral + u * new, self.lower, self.upper)
        model.update(stored_integral, y + u * old, clock)
        return model.sample(y, clock, initial)


def check_widths(block: Block) -> None:
    """For a block that works element by element: its parameters must be equally wide, or scalars."""
    values = vars(block)
    sizes = {name: getattr(values[name], "size", 1) for name in declared(type(block))}
    if len(set(sizes.values()) - {1}) > 1:
        wide = [f"'{name}' has {size} values" for name, size in sizes.items() if size > 1]
        raise DiagramError(f"unequal widths: {', '.join(wide)}.")


def check_limits(lower: Any, upper: Any) -> None:
    """Check that two limits are equally wide, or scalar, and in order."""
    if np.size(lower) != np.size(upper) and 1 not in (np.size(lower), np.size(upper)):
        raise DiagramError(f"unequal widths: 'lower' has {np.size(lower)} values, and 'upper' has {np.size(upper)}.")
    if np.any(lower > upper):
        raise DiagramError("'lower' must not be above 'upper'.")


def step_weights(block: Sampleable) -> tuple[float, float]:
    """What the newest sample and the one before it add to a sampled integral, for each unit of input."""
    assert block.period and block.discretize
    step = warped(block.period, block.prewarp)
    weight = NEW_SAMPLE_WEIGHT[block.discretize]
    return weight * step, (1 - weight) * step


def passes(excess: Signal, rate: Signal) -> Signal:
    """Whether `excess` is above zero, and its `rate` is not bringing it back.

    A motion that leaves a limit at a tangent may seem to cross it again, by the error of the solver's interpolation.
    """
    return where(excess > 0, rate, -1) >= 0


def at_limit(model: Model, state: Signal, rate: Signal, lower: Any, upper: Any, noun: str = "") -> Signal:
    """Stop `state` at its limits until `rate` points away. Gives 1 at the upper one, -1 at the lower, else 0.

    While it is at one, the state's derivative must be the `limit_rate`.
    """
    if not (is_limit(lower) or is_limit(upper)):
        return model.signal(0)
    side = model.memory(like=state, name="at_limit")
    if tape_of(lower, upper):
        _follow_limits(model, state, rate, side, model.signal(lower), model.signal(upper), noun)
        return side
    for direction, limit, name in ((1, upper, "upper"), (-1, lower, "lower")):
        if is_limit(limit):
            reached = passes(direction * (state - limit), direction * rate)
            model.whenever(reached, {state: limit, side: direction}, f"reaches its {name} {noun}limit")
    model.whenever(side * rate < 0, {side: 0}, f"leaves its {noun}limit")
    return side


def limit_rate(model: Model, side: Signal, lower: Any, upper: Any) -> Any:
    """How fast the limit on that `side` moves, which only a wired one does."""
    return where(side > 0, rate_of(model, upper), rate_of(model, lower)) if tape_of(lower, upper) else 0


def rate_of(model: Model, parameter: Any) -> Any:
    """How fast a parameter changes between its jumps."""
    return model.slope(parameter) if isinstance(parameter, Signal) else 0


def _follow_limits(
    model: Model, state: Signal, rate: Signal, side: Signal, lower: Signal, upper: Signal, noun: str
) -> None:
    """The rules of `at_limit` for limits that move. One that closes in takes the state along."""
    leaves = f"leaves its {noun}limit"
    for direction, limit, name in ((1, upper, "upper"), (-1, lower, "lower")):
        is_on = side == direction
        jumped = model.jumped(limit) | model.starting
        excess = direction * (state - limit)
        outward = direction * (rate - model.slope(limit))
        model.whenever(is_on & jumped & model.now(excess < 0), {side: 0}, leaves)
        model.whenever(jumped & model.now(excess > 0), {state: limit})
        reached = passes(where(is_on, 0, excess), outward)
        model.whenever(reached, {state: limit, side: direction}, f"reaches its {name} {noun}limit")
        model.whenever(where(is_on, outward, 0) < 0, {side: 0, state: limit}, leaves)
