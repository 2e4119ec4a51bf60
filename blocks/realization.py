"""Linear systems as matrices: made from polynomials, sampled, and declared to a `Model`."""

from __future__ import annotations

import math
from typing import Any, Literal, NamedTuple

import numpy as np

from .core.errors import DiagramError
from .core.model import Model, SampleClock
from .core.signal import Signal, tape_of
from .core.templates import traced_once
from .matching import matched_roots, zeros_and_gain

Method = Literal["zoh", "tustin", "forward_euler", "backward_euler", "foh", "matched"]

NEW_SAMPLE_WEIGHT = {"zoh": 0.0, "forward_euler": 0.0, "tustin": 0.5, "backward_euler": 1.0, "foh": 0.5, "matched": 0.0}
"""The share that the newest sample has in one step of each method's integrator."""


_SQUARINGS = 20
_SERIES_TERMS = 4
"""With these, a traced exponential is exact to rounding, and stable for poles up to a million times the sample rate."""
UNMATCHABLE = "'matched' finds the poles and zeros before the run. Sample the block by another method."
"""Why a block that is sampled by the matched method cannot have wired coefficients."""


class Matrices(NamedTuple):
    """A state-space system: A (n, n), B (n, m), C (p, n) and D (p, m), and its `initial` state (n,)."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    initial: np.ndarray


def trimmed(polynomial: Any) -> list[float]:
    """Coefficients in falling powers, without leading zeros."""
    values: list[float] = np.asarray(polynomial, float).ravel().tolist()
    while values and not values[0]:
        del values[0]
    return values


def divided(num: list[float], den: list[float]) -> tuple[list[float], list[float]]:
    """The quotient and the remainder of two polynomials. Unlike `np.polydiv`, it never drops a small coefficient."""
    order = len(den) - 1
    rest = [0.0] * (order + 1 - len(num)) + num
    if len(num) <= order:
        return [0.0], rest[1:]
    quotient = []
    for at in range(len(rest) - order):
        quotient.append(rest[at] / den[0])
        for power, coefficient in enumerate(den):
            rest[at + power] -= quotient[-1] * coefficient
    return quotient, rest[len(quotient) :]


def observer_form(remainder: list[float], den: list[float], feedthrough: float) -> Matrices:
    """The matrices of feedthrough + remainder/den.

    The first state is the output and the others are scaled by the poles' mean size, so that the solver's absolute
    tolerance means about the same for all of them however the coefficients are scaled.
    """
    order = len(remainder)
    last = order
    while not den[last]:
        last -= 1
    size = 2.0 ** round((math.log2(abs(den[last])) - math.log2(abs(den[0]))) / last) if last else 1.0
    A = np.zeros((order, order))
    A.flat[1 :: order + 1] = size
    B = np.empty((order, 1))
    C = np.zeros((1, order))
    C.flat[:1] = 1.0
    for row in range(order):
        scale = den[0] * size**row
        A[row, 0] = -den[row + 1] / scale
        B[row, 0] = remainder[row] / scale
    return Matrices(A, B, C, np.array([[feedthrough]]), np.zeros(order))


def warped(period: float, prewarp: float | None) -> float:
    """The period with which Tustin's rule is exact at the frequency `prewarp`."""
    return 2 * math.tan(prewarp * period / 2) / prewarp if prewarp else period


def sampled(system: Matrices, period: float, method: Method, prewarp: float | None = None) -> Matrices:
    """The discrete form of a continuous system."""
    A, B, C, D, initial = system
    order = len(A)
    if method == "zoh":
        return Matrices(*zero_order_hold(A, B, period), C, D, initial)
    if method == "foh":
        return _first_order_held(system, period)
    if method == "matched":
        if tape_of(system):
            raise DiagramError(UNMATCHABLE)
        return _matched(system, period)
    step = warped(period, prewarp)
    weight = NEW_SAMPLE_WEIGHT[method]
    implicit = np.eye(order) - weight * step * A
    try:
        inverse = np.linalg.inv(implicit)
    except np.linalg.LinAlgError:
        raise DiagramError(f"{method} maps a pole to infinity at this period. Use zoh, or another period.") from None
    drive = inverse @ B * step
    advance = inverse @ (np.eye(order) + (1 - weight) * step * A)
    return Matrices(advance, drive, C @ inverse, D + weight * C @ drive, implicit @ initial)


def with_held_input(A: Any, B: Any) -> Any:
    """The state matrix [[A, B], [0, 0]] of a plant with its constant input as further states."""
    return np.vstack([np.hstack([A, B]), np.zeros((B.shape[1], sum(B.shape)), int)])


def zero_order_hold(A: Any, B: Any, period: float) -> tuple[Any, Any]:
    """The discrete A and B that are exact for an input that is held over each period."""
    order = len(A)
    both = exponential(with_held_input(A, B) * period)
    return both[:order, :order], both[:order, order:]


def exponential(matrix: Any) -> Any:
    """The matrix exponential.

    Numbers are balanced first, so that the units of the states do not matter. A signal is scaled and squared, on
    e^M - I so that nothing small is lost.
    """
    if not isinstance(matrix, Signal):
        from scipy.linalg import expm, matrix_balance

        with np.errstate(over="ignore", invalid="ignore"):
            balanced, (scale, _) = matrix_balance(matrix, permute=False, separate=True)
            return expm(balanced) * scale[:, None] / scale
    term = excess = small = matrix / 2**_SQUARINGS
    for power in range(2, _SERIES_TERMS + 1):
        term = term @ small / power
        excess = excess + term
    for _ in range(_SQUARINGS):
        excess = excess * 2 + excess @ excess
    return excess + np.eye(len(matrix), dtype=int)


def _first_order_held(system: Matrices, period: float) -> Matrices:
    """The form that is exact for an input that goes straight from each sample to the next: the triangle hold.

    Its state is x − ramp·u, where `ramp` is what an input that rises by 1 over a period does to x.
    """
    A, B, C, D, initial = system
    order, inputs = B.shape
    top = np.hstack([A, B, np.zeros(B.shape)]) * period
    generator = np.vstack([top, np.eye(order + 2 * inputs, k=inputs)[order:]])
    advance, held, ramp = np.split(exponential(generator)[:order], [order, order + inputs], axis=1)
    return Matrices(advance, held + advance @ ramp - ramp, C, D + C @ ramp, initial)


def _matched(system: Matrices, period: float) -> Matrices:
    """The matched pole-zero form. It has states of its own, which start so as to give the same free response."""
    A, B, C, D, initial = system
    zeros, gain = zeros_and_gain(A, B, C, D)
    if not len(A):
        return system
    num, den = matched_roots(zeros, np.linalg.eigvals(A), gain, period)
    step = exponential(A * period) - np.eye(len(A))
    differences = [(C @ np.linalg.matrix_power(step, k) @ initial).item() for k in range(len(A))]
    free_response = observer_form(np.convolve(den, differences)[: len(A)].tolist(), den.tolist(), 0.0)
    return difference_form(num, den)._replace(initial=free_response.B[:, 0])


def difference_form(num: np.ndarray, den: np.ndarray) -> Matrices:
    """The discrete matrices of a proper num/den in w = z − 1."""
    (feedthrough,), remainder = divided(num.tolist(), den.tolist())
    system = observer_form(remainder, den.tolist(), feedthrough)
    return system._replace(A=system.A + np.eye(len(remainder)))


def declare(model: Model, system: Matrices, u: Signal, clock: SampleClock | None = None, name: str = "x") -> Signal:
    """The output of a system driven by `u`: a continuous one, or a discrete one on `clock`."""

    def equations(A: Any, B: Any, C: Any, D: Any, initial: Any) -> Signal:
        x = model.memory(initial, name=name) if clock else model.state(initial, name=name)
        change = x.__rmatmul__(A) + u.__rmatmul__(B)
        y = x.__rmatmul__(C) + u.__rmatmul__(D)
        if clock:
            model.update(x, change, clock)
        else:
            model.derivative(x, change)
        return y

    context = (name, u.ids, u.shape, clock and clock.firing.ids)
    y = traced_once(model._tape, equations, system[:-1], system.initial, context)
    return model.sample(y, clock, system.C @ system.initial) if clock else y


def declare_each(model: Model, system: Matrices, u: Signal, clock: SampleClock | None, name: str) -> Signal:
    """The outputs of one copy of a system with a scalar input for each element of `u`."""
    if u.size < model._tape.least_batch:
        return model.signal([declare(model, system, each, clock, f"{name}{at}") for at, each in enumerate(u)])
    return _declare_wide(model, system, u, clock, name)


def _declare_wide(model: Model, system: Matrices, u: Signal, clock: SampleClock | None, name: str) -> Signal:
    """As `declare_each`, with one wide variable for each state of the system, so that the copies are batches.

    The elements have the names, and are listed in the order, that separate copies would give them.
    """
    A, B, C, D, initial = system
    suffixes = [""] if len(initial) == 1 else [f"[{row}]" for row in range(len(initial))]
    states = [
        model._variable("memory" if clock else "state", start, u, [f"{name}{at}{suffix}" for at in range(u.size)])
        for start, suffix in zip(initial, suffixes, strict=True)
    ]

    def row_of(of_states: Any, of_input: Any) -> Signal:
        """One row of [A B] or of [C D], times the states and the input."""
        total: Signal = sum(x * each for x, each in zip(states, of_states, strict=True)) + u * of_input[0]
        return total

    for x, of_states, of_input in zip(states, A, B, strict=True):
        if clock:
            model.update(x, row_of(of_states, of_input), clock)
        else:
            model.derivative(x, row_of(of_states, of_input))
    y = row_of(C[0], D[0])
    if clock:
        states.append(model._variable("memory", C @ initial, y, ["held"] * u.size))
        y = model._sampled(y, clock, states[-1])
    model._list_by_element(states)
    return y
