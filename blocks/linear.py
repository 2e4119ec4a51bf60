"""Linear blocks, continuous or sampled."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY
from typing import TYPE_CHECKING, Annotated, Any, Unpack

import numpy as np

from .core.block import Block, Common
from .core.errors import DiagramError, listed
from .core.functions import acts, where
from .core.model import Model, SampleClock
from .core.parameters import Array, Kind, Matrix, Vector, param
from .core.signal import Signal, apply, tape_of
from .crowded_roots import Crowd
from .discrete_forms import from_matrices, from_polynomials
from .matching import matched_polynomials
from .realization import (
    Matrices,
    Method,
    declare,
    declare_each,
    difference_form,
    divided,
    observer_form,
    sampled,
    trimmed,
)
from .values.rational import RationalFormula, read_rational
from .varying_linear import coefficients, controllable_form, difference_equation, require_order


def sample_period() -> Any:
    """The parameter `period`. A block declares it again to give it a place among its own positional parameters."""
    return param("sample period; continuous without it", default=None, unit="s", above=0)


class Sampleable(Block, name=None):
    """The base of linear blocks that run continuously, or sampled if given a `period`."""

    if TYPE_CHECKING:
        _: KW_ONLY  # Editors would otherwise show these before a subclass's own positional parameters.

    period: float | None = sample_period()
    offset: float = param("time of the first sample", default=0.0, unit="s")
    discretize: Method | None = param("how the continuous form is sampled", default="tustin")
    prewarp: float | None = param("frequency at which tustin is to be exact", default=None, unit="rad/s", above=0)

    def validate(self) -> None:
        if self.prewarp and self.period:
            if self.discretize != "tustin":
                raise DiagramError("'prewarp' goes with discretize: tustin.")
            if self.prewarp >= math.pi / self.period:
                raise DiagramError(f"'prewarp' must be below the Nyquist frequency, {math.pi / self.period:g} rad/s.")

    def _clock(self, model: Model) -> SampleClock | None:
        return model.clock(self.period, self.offset) if self.period else None

    @property
    def _is_in_z(self) -> bool:
        """Whether the block is given as a discrete system, and not as a continuous one."""
        return bool(self.period and not self.discretize)

    def _crowds(self) -> tuple[Crowd, ...]:
        """The groups of states whose poles are crowded, for a block that is given in z."""
        return ()

    def _as_run(self, system: Matrices) -> Matrices:
        """The system as it is simulated: discretized if there are a period and a method, else as given."""
        return (
            sampled(system, self.period, self.discretize, self.prewarp) if self.period and self.discretize else system
        )


def crowds_of(block: Block) -> tuple[Crowd, ...]:
    """For any block, what the rounding of its coefficients in z leaves open about its states `x`."""
    return block._crowds() if isinstance(block, Sampleable) and block._is_in_z else ()


class Filter(Sampleable, name=None):
    """The base of blocks that are a transfer function in s, applied to each element. Override `polynomials`."""

    _improper_remedy = "Add a fast pole: multiply the denominator by [tf, 1] for a small time constant tf."
    _rests_at_input = False
    """Whether the last coefficient of the denominator is never 0, whatever its parameters are wired to."""

    def polynomials(self) -> tuple[Any, Any]:
        """The numerator and the denominator, in falling powers."""
        raise NotImplementedError

    def equations(self, model: Model, u: Signal) -> Any:
        if tape_of(*(polynomials := self.polynomials())):
            above, below = (coefficients(model, each) for each in polynomials)
            return self._varying_ratio(model, u, above, below)
        num, den = map(trimmed, polynomials)
        if not den:
            raise DiagramError("the denominator must not be zero.")
        return self._ratio(model, u, num, den)

    def _crowds(self) -> tuple[Crowd, ...]:
        num, den = map(trimmed, self.polynomials())
        return from_polynomials(num, den, exact=False).crowds

    def _ratio(self, model: Model, u: Signal, num: list[float], den: list[float], name: str = "x") -> Signal:
        """num/den · u, with states of this name."""
        (*improper, feedthrough), remainder = divided(num, den)
        if self.period and self.discretize == "matched":
            improper = []
            system = difference_form(*matched_polynomials(num, den, self.period))
        elif self._is_in_z and not improper:
            system = from_polynomials(num, den, exact=False).system
        else:
            system = self._as_run(observer_form(remainder, den, feedthrough))
        # Straight lines between samples have a slope, but no higher derivatives.
        if self.period and self.discretize != "backward_euler" and len(improper) > (self.discretize == "foh"):
            remedy = (
                f"{self._improper_remedy} Or use backward_euler or matched."
                if self.discretize
                else "It would need future samples."
            )
            raise DiagramError(
                f"a sampled block cannot have a numerator of higher order than its denominator. {remedy}"
            )
        clock = self._clock(model)
        y = self._on_each_element(model, system, u, clock, name)
        for coefficient in reversed(improper):
            u = differentiated(model, self, u, 0, clock) if clock else model.differentiate(u, self._improper_remedy)
            y = y + u * coefficient
        return y

    def _varying_ratio(self, model: Model, u: Signal, num: list[Signal], den: list[Signal], name: str = "x") -> Signal:
        """num/den · u, where coefficients are signals."""
        require_order(model, den)
        clock = self._clock(model)
        if clock and self._is_in_z:
            return difference_equation(model, num, den, u, clock, name)
        if len(num) > len(den):
            if clock:
                raise DiagramError(f"its numerator is of higher order than its denominator. {self._improper_remedy}")
            # The terms of too high an order act on derivatives of u/den.
            y = self._varying_ratio(model, u, num[-len(den) :], den, name)
            term = self._varying_ratio(model, u, [model.signal(each) for each in [1] + [0] * (len(den) - 1)], den, name)
            for coefficient in reversed(num[: -len(den)]):
                term = model.differentiate(term, self._improper_remedy)
                y = y + term * coefficient
            return y
        if len(den) == 1:
            y = u * num[0] / den[0]
            return model.sample(y, clock) if clock else y
        system = self._as_run(controllable_form(model, num, den, self._rests_at_input))
        return self._on_each_element(model, system, u, clock, name)

    def _on_each_element(
        self, model: Model, system: Matrices, u: Signal, clock: SampleClock | None, name: str
    ) -> Signal:
        """The output of one copy of a system for each element of u."""
        if u.size == 1:
            return declare(model, system, u, clock, name)
        return declare_each(model, system, u, clock, name)


Rational = Annotated[RationalFormula, Kind("formula in s or z", read_rational, {"type": ["string", "number"]})]


class TransferFunction(Filter):
    """y = num/den · u, for each element of u. The polynomials are in s, or in z if there is a `period`.

    With both `period` and `discretize` they are in s, and the block is their sampled form. An improper one
    differentiates its input, as the ideal `derivative` does.

    A `formula` such as `K*exp(-T*s)/(s*(tau*s + 1))` may stand for both. One in s with a `period` is sampled by
    tustin, unless `discretize` names another method.
    """

    num: Vector | None = param("numerator, in falling powers", default=None)
    den: Vector | None = param("denominator, in falling powers", default=None)
    period: float | None = sample_period()
    discretize: Method | None = param("sample a function of s by this method", default=None)
    # These are declared again to keep their places before `formula`.
    offset: float = vars(Sampleable)["offset"]
    prewarp: float | None = vars(Sampleable)["prewarp"]
    formula: Rational | None = param("the whole function, in place of `num` and `den`", default=None)

    if TYPE_CHECKING:

        def __init__(
            self,
            num: Any = ...,
            den: Any = ...,
            period: Any = ...,
            discretize: Any = ...,
            offset: Any = ...,
            prewarp: Any = ...,
            formula: Any = ...,
            **common: Unpack[Common],
        ) -> None: ...

    def validate(self) -> None:
        if self.formula is None and (self.num is None or self.den is None):
            missing = [name for name in ("num", "den") if getattr(self, name) is None]
            raise DiagramError(f"it needs the parameter {listed(missing)}, or else a 'formula' such as 1/(s + 1).")
        if self.formula is not None:
            if self.num is not None or self.den is not None:
                raise DiagramError("give either 'num' and 'den', or 'formula', not both.")
            if self.formula.variable == "z" and (self.discretize or not self.period):
                raise DiagramError("a formula in z needs a 'period', and takes no 'discretize'.")
            if self.formula.delay and self.period:
                remedy = f"Leave exp out, and put {{type: delay, time: {self.formula.delay:g}}} in series."
                raise DiagramError(f"a sampled block cannot hold a delay in s. {remedy}")
            if self.formula.variable == "s" and self.period:
                self.discretize = self.discretize or "tustin"
        super().validate()

    def polynomials(self) -> tuple[Any, Any]:
        return (self.num, self.den) if self.formula is None else (self.formula.num, self.formula.den)

    def equations(self, model: Model, u: Signal) -> Any:
        return super().equations(model, u if self.formula is None else model.delay(u, self.formula.delay))


class Derivative(Filter):
    """y = s/(tf·s + 1) · u. With tf 0 it is the exact derivative, and a jump of u gives an impulse."""

    tf: float = param("time constant of the filter", default=0.0, unit="s", at_least=0)
    discretize: Method | None = param("how the continuous form is sampled", default="backward_euler")

    _improper_remedy = "Give it a filter time constant, such as tf: 0.01."
    _rests_at_input = True

    if TYPE_CHECKING:

        def __init__(
            self,
            tf: Any = ...,
            discretize: Any = ...,
            period: Any = ...,
            offset: Any = ...,
            prewarp: Any = ...,
            **common: Unpack[Common],
        ) -> None: ...

    def polynomials(self) -> tuple[Any, Any]:
        return [1, 0], [self.tf, 1]

    def equations(self, model: Model, u: Signal) -> Any:
        clock = self._clock(model)
        if clock or tape_of(self.tf):
            return differentiated(model, self, u, self.tf, clock)
        return super().equations(model, u)


def differentiated(model: Model, block: Sampleable, u: Signal, tf: float, clock: SampleClock | None) -> Signal:
    """s/(tf·s + 1) · u, sampled as `block` is."""
    if tape_of(tf) and (clock is None or block.discretize == "backward_euler"):
        return _differentiated_by_wire(model, u, model.signal(tf), clock, block.period)
    if tf and clock:
        corner = np.reshape(1 / tf, (1, 1))
        system = block._as_run(Matrices(-corner, corner, -corner, corner, np.zeros(1)))
        return declare_each(model, system, u, clock, "filter")
    if tf:
        smoothed = model.state(like=u, name="filter")
        model.derivative(smoothed, rate := (u - smoothed) / tf)
        return rate
    if clock is None:
        return model.differentiate(u, Derivative._improper_remedy)
    if block.discretize not in ("backward_euler", "foh", "matched"):
        raise DiagramError(f"{block.discretize} cannot sample an ideal derivative. Set tf, or use backward_euler.")
    previous = model.memory(like=u, name="previous")
    model.update(previous, u, clock)
    return model.sample((u - previous) / block.period, clock)


def _differentiated_by_wire(
    model: Model, u: Signal, tf: Signal, clock: SampleClock | None, period: float | None
) -> Signal:
    """The same, continuous or by backward Euler, where tf is a signal. While that is 0 the derivative is ideal."""
    if clock:
        smoothed = model.memory(like=u, name="filter")
        rate = (u - smoothed) / (tf + period)
        model.update(smoothed, smoothed + rate * period, clock)
        return model.sample(rate, clock)
    smoothed = model.state(like=u, name="filter")
    is_ideal = tf <= 0
    was_ideal = model.memory(name="ideal")
    model.whenever(is_ideal & ~was_ideal, {was_ideal: 1})
    model.whenever(was_ideal & ~is_ideal, {was_ideal: 0, smoothed: u})
    rate = where(is_ideal, 0, (u - smoothed) / where(is_ideal, 1, tf))
    model.derivative(smoothed, rate)
    model._idle(is_ideal, smoothed)
    return where(is_ideal, apply("differentiate_if", u, is_ideal, data=Derivative._improper_remedy), rate)


class StateSpace(Sampleable):
    """dx/dt = A·x + B·u and y = C·x + D·u. With a `period`, x[k+1] = A·x[k] + B·u[k].

    With both `period` and `discretize` the matrices are continuous, and the block is their sampled form. A discrete
    companion matrix whose poles crowd together is run with other states, which keep its input and output accurate.
    """

    A: Matrix = param("state matrix")
    B: Array = param("input matrix; a plain list is one column")
    C: Array = param("output matrix; a plain list is one row")
    D: Array = param("feedthrough matrix", default=0.0)
    initial: Vector = param("state at the start", default=0.0)
    period: float | None = sample_period()
    discretize: Method | None = param("sample continuous matrices by this method", default=None)

    if TYPE_CHECKING:

        def __init__(
            self,
            A: Any,
            B: Any,
            C: Any,
            D: Any = ...,
            initial: Any = ...,
            period: Any = ...,
            discretize: Any = ...,
            offset: Any = ...,
            prewarp: Any = ...,
            **common: Unpack[Common],
        ) -> None: ...

    def validate(self) -> None:
        super().validate()
        self.matrices()

    def matrices(self) -> Matrices:
        """The checked matrices, of shapes (n, n), (n, m), (p, n) and (p, m), and the n initial states."""
        order = len(self.A)
        B = self.B if self.B.ndim == 2 else self.B.reshape((1, -1) if order == 1 else (-1, 1))
        C = self.C if self.C.ndim == 2 else self.C.reshape((-1, 1) if order == 1 else (1, -1))
        shape = (len(C), B.shape[1])
        D = self.D.reshape(shape) if self.D.ndim < 2 and 1 in shape and self.D.size == math.prod(shape) else self.D
        D = np.zeros(shape) if D.size == 1 and not acts(D) else np.atleast_2d(D)
        wanted = {"A": (order, order), "B": (order, shape[1]), "C": (shape[0], order), "D": shape}
        for (name, right), matrix in zip(wanted.items(), (self.A, B, C, D), strict=True):
            if matrix.shape != right:
                raise DiagramError("'{}' must be {}×{}, but is {}×{}.".format(name, *right, *matrix.shape))
        if self.initial.size not in (1, order):
            raise DiagramError(f"'initial' has {self.initial.size} values, for {order} states.")
        return Matrices(self.A, B, C, D, np.broadcast_to(self.initial, order))

    def input_widths(self) -> dict[str, int]:
        return {"u": self.matrices().B.shape[1]}

    def equations(self, model: Model, u: Signal) -> Signal:
        system = self.matrices()
        system = from_matrices(system).system if self._is_in_z and not tape_of(system) else self._as_run(system)
        return declare(model, system, u, self._clock(model))

    def _crowds(self) -> tuple[Crowd, ...]:
        return from_matrices(self.matrices()).crowds
