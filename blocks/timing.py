"""Blocks that delay, sample and modulate."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, Literal, Unpack

import numpy as np

from .core import limits
from .core.block import Block, Common
from .core.errors import DiagramError
from .core.functions import clip, where
from .core.model import Model
from .core.parameters import SignalFormula, Vector, param
from .core.signal import Signal
from .running_mean import running_mean


class Delay(Block):
    """A transport delay: y(t) = u(t - time).

    With `max_time`, a wire into `time` makes the length a signal, which may fall to 0 and may jump.
    """

    time: float = param("length of the delay", unit="s", at_least=0)
    initial: Vector = param("output until `time` has passed", default=0.0)
    max_time: float | None = param("the most that a wired `time` can be", default=None, unit="s", above=0)
    history: SignalFormula | None = param("u before the start, as a formula of t; replaces `initial`", default=None)

    if TYPE_CHECKING:

        def __init__(
            self, time: Any, initial: Any = ..., max_time: Any = ..., history: Any = ..., **common: Unpack[Common]
        ) -> None: ...

    def validate(self) -> None:
        if self.history is not None and "initial" in self._given:
            raise DiagramError("give 'initial' or 'history', not both.")

    def equations(self, model: Model, u: Signal) -> Signal:
        formula = self.history
        history = None if formula is None else lambda t: formula({"t": t})
        return model.delay(u, self.time, self.initial, max_time=self.max_time, history=history)


class _Sampler(Block):
    """The base of blocks that sample their input at offset + k·period."""

    period: float = param("sample period", unit="s", above=0)
    offset: float = param("time of the first sample", default=0.0, unit="s")
    initial: Vector = param("output until a sample reaches it", default=0.0)


class Hold(_Sampler):
    """A sampler with a zero-order hold: y is u as it was at the last tick."""

    if TYPE_CHECKING:

        def __init__(self, period: Any, offset: Any = ..., initial: Any = ..., **common: Unpack[Common]) -> None: ...

    def equations(self, model: Model, u: Signal) -> Signal:
        return model.sample(u, model.clock(self.period, self.offset), self.initial)


class UnitDelay(_Sampler):
    """One sample of delay, 1/z: y is u as it was at the tick before the last."""

    if TYPE_CHECKING:

        def __init__(self, period: Any, offset: Any = ..., initial: Any = ..., **common: Unpack[Common]) -> None: ...

    def equations(self, model: Model, u: Signal) -> Signal:
        clock = model.clock(self.period, self.offset)
        stored = model.memory(self.initial, like=u)
        model.update(stored, u, clock)
        return model.sample(stored, clock, self.initial)


class MovingAverage(Block):
    """y is the mean of u over the last `window` seconds or, with a `period`, of the last window/period samples."""

    window: float = param("length of time averaged over", unit="s", above=0)
    initial: Vector = param("input before the start", default=0.0)
    period: float | None = param("sample period; continuous without it", default=None, unit="s", above=0)
    offset: float = param("time of the first sample", default=0.0, unit="s")

    if TYPE_CHECKING:

        def __init__(
            self, window: Any, initial: Any = ..., period: Any = ..., offset: Any = ..., **common: Unpack[Common]
        ) -> None: ...

    def equations(self, model: Model, u: Signal) -> Signal:
        window = float(self.window)
        if self.period is None:
            return running_mean(model, u, window, self.initial)
        clock = model.clock(self.period, self.offset)
        samples = [u]
        for age in range(1, _sample_count(window, self.period)):
            samples.append(model.memory(self.initial, like=u, name=f"u{age}"))
            model.update(samples[-1], samples[-2], clock)
        return model.sample(sum(samples) / len(samples), clock, self.initial)


def _sample_count(window: float, period: float) -> int:
    """The number of periods in a window, which must be whole."""
    count = round(min(window / period, limits.WIDTH + 1))
    if count > limits.WIDTH:
        raise DiagramError(f"'window' is over {limits.WIDTH:,} periods. Sample less often, or leave 'period' out.")
    if not math.isclose(count * period, window):
        raise DiagramError(f"'window' must be a whole number of periods, but is {window / period:.10g} of them.")
    return count


class PWM(Block):
    """Pulse-width modulation: y is `high` for the share u of each period, and `low` for the rest.

    The duty u is read at the start of each period, and kept between 0 and 1. A sawtooth carrier starts the pulse there,
    and a triangle centres it in the period. Analysis takes the average, and a change of it acts at the edges that move.
    """

    period: float = param("period of the carrier", unit="s", above=0)
    carrier: Literal["sawtooth", "triangle"] = param("shape of the carrier", default="sawtooth")
    low: Vector = param("output between pulses", default=0.0)
    high: Vector = param("output during a pulse", default=1.0)
    offset: float = param("time at which the first period starts", default=0.0, unit="s")

    if TYPE_CHECKING:

        def __init__(
            self,
            period: Any,
            carrier: Any = ...,
            low: Any = ...,
            high: Any = ...,
            offset: Any = ...,
            **common: Unpack[Common],
        ) -> None: ...

    def equations(self, model: Model, u: Signal) -> Signal:
        clock = model.clock(self.period, self.offset)
        duty = clip(model.sample(u, clock), 0.0, 1.0)  # As floats, these are limits that a trim can lift.
        phase = (model.time - model.sample(model.time, clock)) / self.period
        # Each edge has a comparison that changes once in a period, so that no step can pass over a narrow pulse.
        rises = (1 - duty) / 2 if self.carrier == "triangle" else 0
        # A full pulse gets no end, or rounding could cut it a moment before the next tick.
        on = (duty >= 1) | ((duty > 0) & (phase >= rises) & (phase < rises + duty))
        levels = (self.low, self.high)
        on_off = all(not isinstance(level, Signal) and np.isin(level, (-1, 0, 1)).all() for level in levels)
        return model.average(where(on, self.high, self.low), duty * (self.high - self.low) + self.low, on_off)

    def pulse_edges(self, duty: float) -> tuple[float, ...]:
        """For analysis: the edges that a change of duty moves, as shares of the period.

        Args:
            duty: The input, as it was sampled.
        """
        duty = min(max(duty, 0.0), 1.0)
        return ((1 - duty) / 2, (1 + duty) / 2) if self.carrier == "triangle" else (duty,)
