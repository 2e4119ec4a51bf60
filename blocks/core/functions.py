"""The NumPy functions that work on signals, each written with the elementary operations of a tape."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from .errors import DiagramError
from .signal import NUMPY_FUNCTIONS, Signal, apply, lift, tape_of

_ELEMENTARY = {
    **{name: name for name in ["sqrt", "exp", "expm1", "log", "log1p", "sin", "cos", "tan", "sinh", "cosh", "tanh"]},
    **{"arc" + name: "a" + name for name in ["sin", "cos", "tan", "sinh", "cosh", "tanh"]},
    "floor": "floor",
    "cbrt": "cbrt",
    "add": "add",
    "subtract": "sub",
    "divide": "div",
    "negative": "neg",
    "greater": "gt",
    "greater_equal": "ge",
    "equal": "eq",
    "not_equal": "ne",
    "logical_and": "and",
    "bitwise_and": "and",
    "logical_or": "or",
    "bitwise_or": "or",
}


def as_signals(*values: Any, factor: bool = False) -> list[Signal]:
    """The values, of which one at least holds a signal, each as a signal."""
    tape = tape_of(*values)
    assert tape is not None
    return [lift(tape, value, factor) for value in values]


def where(condition: Any, a: Any, b: Any) -> Signal:
    """`a` where the condition is not zero, else `b`."""
    return apply("select", condition, a, b)


def clip(u: Any, a_min: Any = None, a_max: Any = None) -> Signal:
    """`u`, kept between two limits. Either may be None or infinite."""
    u = y = as_signals(u, [] if a_min is None else a_min, [] if a_max is None else a_max)[0]
    if is_limit(a_min):
        y = where(apply("gt", a_min, u, data=("leaves its lower limit", "reaches its lower limit")), a_min, y)
    if is_limit(a_max):
        y = where(apply("gt", u, a_max, data=("leaves its upper limit", "reaches its upper limit")), a_max, y)
    return y


def is_limit(bound: Any) -> bool:
    """Whether a bound can ever be reached."""
    return bound is not None and (tape_of(bound) is not None or bool(np.count_nonzero(np.isfinite(bound))))


def acts(factor: Any) -> bool:
    """Whether a parameter can ever be other than zero, as a wired one can."""
    return tape_of(factor) is not None or bool(np.count_nonzero(factor))


def sign(u: Signal) -> Signal:
    return (u > 0) - (u < 0)


def maximum(a: Any, b: Any) -> Signal:
    return where(apply("gt", b, a), b, a)


def minimum(a: Any, b: Any) -> Signal:
    return where(apply("gt", a, b), b, a)


def segment(u: Signal, breakpoints: Any) -> Signal:
    """How many of the rising breakpoints are at or below `u`."""
    if isinstance(breakpoints, Signal):
        return sum((u >= point for point in breakpoints), 0 * u)
    return apply("search", u, data=u.tape.store([-math.inf, *breakpoints.tolist(), math.inf]))


def fetch(table: Any, index: Signal) -> Signal:
    """The entry of a flattened table at a whole-numbered index, which is kept within the table."""
    if isinstance(table, Signal):
        found, *later = table.reshape(-1)
        for at, entry in enumerate(later, 1):
            found = where(index >= at, entry, found)
        return found + 0 * index
    return apply("fetch", index, data=index.tape.store(table.ravel().tolist()))


def interp(x: Signal, xp: Any, fp: Any) -> Signal:
    """Linear interpolation in the table (xp, fp), level beyond its ends, as `np.interp` is."""
    x = as_signals(x, xp, fp)[0] if tape_of(xp, fp) else x
    xp, fp = (lift(x.tape, each) if tape_of(each) else np.asarray(each, float) for each in (xp, fp))
    if xp.ndim != 1 or xp.shape != fp.shape or (not tape_of(xp) and (np.diff(xp) < 0).any()):
        raise DiagramError("interp needs a list of rising points, and as many values.")
    return on_segment(x, segment(x, xp), xp, fp)


def on_segment(x: Signal, index: Signal, xp: np.ndarray, fp: np.ndarray, extend: bool = False) -> Signal:
    """The line through a table's points in segment `index`. Beyond the ends it is level, unless `extend`."""
    widths = np.diff(xp)
    slopes = np.where(widths > 0, np.diff(fp) / np.where(widths > 0, widths, 1), 0)
    slopes = np.pad(slopes, 1, mode="edge" if extend and len(slopes) else "constant")
    return fetch(fp, index - 1) + fetch(slopes, index) * (x - fetch(xp, index - 1))


def _operator(name: str) -> Callable[[Any, Any], Signal]:
    """The function for a binary operator, of whose operands either may be the signal."""

    def call(a: Any, b: Any) -> Signal:
        result: Signal = getattr(a, f"__{name}__")(b) if isinstance(a, Signal) else getattr(b, f"__r{name}__")(a)
        return result

    return call


def _clip(u: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Signal:
    return clip(u, min if a_min is None else a_min, max if a_max is None else a_max)


def _round(u: Signal, decimals: int = 0) -> Signal:
    """The nearest value, with halves going to the even one: the sum of the steps up to even and to odd numbers."""
    scaled = u * 10**decimals
    return (apply("floor", (scaled + 0.5) / 2) - apply("floor", (0.5 - scaled) / 2)) / 10**decimals


def _trunc(u: Signal) -> Signal:
    return where(u < 0, -apply("floor", -u), apply("floor", u))


def _arctan2(y: Signal, x: Signal) -> Signal:
    """Written with comparisons, so that the solver locates the jump between π and -π."""
    half_turn = where(where(left := x < 0, y, 1) < 0, -math.pi, math.pi)
    return apply("atan2", where(left, -y, y), where(left, -x, x)) + left * half_turn


def _sinc(u: Signal) -> Signal:
    return where(u, apply("sin", angle := u * math.pi) / angle, 1)


def _select(conditions: Any, choices: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(conditions, choices, strict=True))):
        default = where(condition, choice, default)
    return default


def _isclose(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Signal:
    a, b = as_signals(a, b)
    return abs(a - b) <= abs(b) * rtol + atol


def _linspace(start: Any, stop: Any, num: int = 50) -> Signal:
    start, stop = as_signals(start, stop)
    return lift(start.tape, [start + (stop - start) * share for share in np.linspace(0, 1, num).tolist()])


def _binary(function: Callable[[Signal, Signal], Any]) -> Callable[[Any, Any], Any]:
    return lambda a, b: function(*as_signals(a, b))


NUMPY_FUNCTIONS.update({getattr(np, name): functools.partial(apply, op) for name, op in _ELEMENTARY.items()})
NUMPY_FUNCTIONS.update(
    {
        np.multiply: _operator("mul"),
        np.power: _operator("pow"),
        np.remainder: _operator("mod"),
        np.floor_divide: _operator("floordiv"),
        np.matmul: _operator("matmul"),
        np.less: lambda a, b: apply("gt", b, a),
        np.less_equal: lambda a, b: apply("ge", b, a),
        np.logical_not: operator.invert,
        np.invert: operator.invert,
        np.positive: operator.pos,
        np.absolute: abs,
        np.fabs: abs,
        np.sign: sign,
        np.square: lambda u: u * u,
        np.ceil: lambda u: -apply("floor", -u),
        np.round: _round,
        np.rint: _round,
        np.trunc: _trunc,
        np.fmod: _binary(lambda a, b: a - _trunc(a / b) * b),
        np.copysign: _binary(lambda a, b: where(b < 0, -abs(a), abs(a))),
        np.heaviside: _binary(lambda u, at_zero: where(u > 0, 1, where(u < 0, 0, at_zero))),
        np.logical_xor: _binary(operator.xor),
        np.bitwise_xor: _binary(operator.xor),
        np.reciprocal: lambda u: 1 / u,
        np.exp2: lambda u: 2**u,
        np.arctan2: _binary(_arctan2),
        np.sinc: _sinc,
        np.polyval: lambda coefficients, u: functools.reduce(lambda total, next: total * u + next, coefficients, 0 * u),
        np.log10: lambda u: apply("log", u) / math.log(10),
        np.log2: lambda u: apply("log", u) / math.log(2),
        np.hypot: lambda a, b: apply("sqrt", a * a + b * b),
        np.radians: lambda u: u * (math.pi / 180),
        np.deg2rad: lambda u: u * (math.pi / 180),
        np.degrees: lambda u: u * (180 / math.pi),
        np.rad2deg: lambda u: u * (180 / math.pi),
        np.maximum: maximum,
        np.minimum: minimum,
        np.fmax: maximum,
        np.fmin: minimum,
        np.where: where,
        np.select: _select,
        np.clip: _clip,
        np.interp: interp,
        np.around: _round,
        np.fix: _trunc,
        np.float_power: _operator("pow"),
        np.divmod: _binary(divmod),
        np.conjugate: operator.pos,
        np.signbit: lambda u: u < 0,
        np.isnan: lambda u: u != u,
        np.isfinite: lambda u: u - u == 0,
        np.isinf: lambda u: (u == math.inf) | (u == -math.inf),
        np.isclose: _isclose,
        np.allclose: lambda *args, **kwargs: _isclose(*args, **kwargs).all(),
        np.logaddexp: _binary(lambda a, b: maximum(a, b) + apply("log1p", apply("exp", -abs(a - b)))),
        np.linspace: _linspace,
    }
)
