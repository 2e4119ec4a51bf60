"""The elementary operations: the value of each, and its exact partial derivatives."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

TINY = 1e-300
"""`strict` turns an event function of exactly 0 into minus this, so that equality ends a strict comparison."""

FUNCTIONS = (
    "pow sqrt cbrt exp expm1 log log1p sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh erf fabs"
)
"""The operations that are the C library's functions of the same name. `fabs` serves only for sizes: it has no
derivative, and makes no event.
"""
DOMAIN_LIMITED = frozenset(["pow", "sqrt", "log", "log1p", "asin", "acos", "acosh", "atanh", "call", "sense"])
"""The operations that fail outside a domain, so that their operands must not be extrapolated past a switch."""
RELATIONS = frozenset(["gt", "ge"])
"""The comparisons whose switching the solver can locate."""
STAIRCASES = frozenset(["floor", "search"])
"""The piecewise constant functions: rounding down, and finding the segment of a table."""
ALIASES = frozenset(["wire", "now"])
"""The operations that only pass their operand on."""
DOTS = frozenset(["dot", "abs_dot"])
"""A row of a matrix product: Σ c[j]·operand[j], where the data is the span of the slots of c. `abs_dot` takes |c[j]|,
and serves only for sizes.
"""
MIXING = frozenset(["gather", "sum"])
"""The operations of a folded graph that mix the elements of wide nodes. The data of a `gather` is its
`expressions.Gathering`. A `sum` adds the elements of its operand in turn, and its data is their count.
"""
SUMS = frozenset(["add", "sub", "dot"])
"""The operations that add up their operands, with constant weights."""

VALUES: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in FUNCTIONS.split()},
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "gt", "ge", "eq", "ne")},
    **dict.fromkeys(ALIASES, operator.pos),
    "div": operator.truediv,
    "floor": np.floor,
    "and": lambda a, b: a != 0 and b != 0,
    "or": lambda a, b: a != 0 or b != 0,
    "select": lambda condition, a, b: a if condition else b,
    "sample": lambda firing, new, held: new if firing else held,
    "strict": lambda value: value or -TINY,
}
"""Each operation as a Python function of its operands' values."""


class Algebra(Protocol):
    """Something to compute derivatives in: an expression graph, or plain numbers."""

    def __call__(self, op: str, *args: Any) -> Any: ...

    def literal(self, value: float) -> Any: ...


class Numbers:
    """The algebra of floats, in which a fault gives NaN as it does in machine code."""

    def __call__(self, op: str, *args: float) -> float:
        try:
            return float(VALUES[op](*args))
        except (ArithmeticError, ValueError):
            return math.nan

    def literal(self, value: float) -> float:
        return value


def _reciprocal(m: Algebra, a: Any) -> Any:
    return m("div", m.literal(1), a)


def _one_plus_square(m: Algebra, a: Any, op: str = "add") -> Any:
    """1 + a², or 1 - a² if `op` is "sub"."""
    return m(op, m.literal(1), m("mul", a, a))


def _atan2(m: Algebra, y: Any, a: Any, b: Any) -> tuple[Any, Any]:
    """The partial derivatives of y = atan2(a, b): (b, -a) / (a² + b²)."""
    squares = m("add", m("mul", a, a), m("mul", b, b))
    return m("div", b, squares), m("neg", m("div", a, squares))


def _pow(m: Algebra, y: Any, a: Any, b: Any) -> tuple[Any, Any]:
    """The partial derivatives of y = a^b: b·a^(b - 1), and y·ln(a), which is taken as 0 where y is 0."""
    by_exponent = m("select", y, m("mul", y, m("log", a)), m.literal(0))
    return m("mul", b, m("pow", a, m("sub", b, m.literal(1)))), by_exponent


PARTIALS: dict[str, Callable[..., tuple[Any, ...]]] = {
    "wire": lambda m, y, a: (m.literal(1),),
    "add": lambda m, y, a, b: (m.literal(1), m.literal(1)),
    "sub": lambda m, y, a, b: (m.literal(1), m.literal(-1)),
    "neg": lambda m, y, a: (m.literal(-1),),
    "mul": lambda m, y, a, b: (b, a),
    "div": lambda m, y, a, b: (_reciprocal(m, b), m("neg", m("div", y, b))),
    "pow": _pow,
    "sqrt": lambda m, y, a: (m("div", m.literal(0.5), y),),
    "cbrt": lambda m, y, a: (m("div", m.literal(1 / 3), m("mul", y, y)),),
    "exp": lambda m, y, a: (y,),
    "expm1": lambda m, y, a: (m("exp", a),),
    "log": lambda m, y, a: (_reciprocal(m, a),),
    "log1p": lambda m, y, a: (_reciprocal(m, m("add", m.literal(1), a)),),
    "sin": lambda m, y, a: (m("cos", a),),
    "cos": lambda m, y, a: (m("neg", m("sin", a)),),
    "tan": lambda m, y, a: (_one_plus_square(m, y),),
    "asin": lambda m, y, a: (_reciprocal(m, m("sqrt", _one_plus_square(m, a, "sub"))),),
    "acos": lambda m, y, a: (m("neg", _reciprocal(m, m("sqrt", _one_plus_square(m, a, "sub")))),),
    "atan": lambda m, y, a: (_reciprocal(m, _one_plus_square(m, a)),),
    "atan2": _atan2,
    "sinh": lambda m, y, a: (m("cosh", a),),
    "cosh": lambda m, y, a: (m("sinh", a),),
    "tanh": lambda m, y, a: (_one_plus_square(m, y, "sub"),),
    "asinh": lambda m, y, a: (_reciprocal(m, m("sqrt", _one_plus_square(m, a))),),
    "acosh": lambda m, y, a: (_reciprocal(m, m("sqrt", m("neg", _one_plus_square(m, a, "sub")))),),
    "atanh": lambda m, y, a: (_reciprocal(m, _one_plus_square(m, a, "sub")),),
    "erf": lambda m, y, a: (m("mul", m.literal(2 / math.sqrt(math.pi)), m("exp", m("neg", m("mul", a, a)))),),
}
"""Given an algebra, an operation's value and its operands: its derivative by each operand."""
