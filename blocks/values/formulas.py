"""Formulas: read through a whitelist of syntax, and evaluated on numbers or signals. No text is ever executed."""

from __future__ import annotations

import ast
import functools
import math
import operator
import re
import unicodedata
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..core import limits, registry
from ..core.errors import DiagramError, LoopwrightError, suggest
from ..core.signal import Signal, lift, tape_of
from . import habits
from .formula_library import CONSTANTS, FUNCTIONS, JOINS, check_size, whole

Names = Mapping[str, Any]
_Compiled = Callable[[Names], Any]

_PASTED = str.maketrans(
    {"−": "-", "–": "-", "—": "-", "‐": "-", "‑": "-", "×": "*", "⋅": "·", "÷": "/", "≤": "<=", "≥": ">=", "≠": "!="}
    | {"\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u200b": "", "“": "", "”": "", "\n": " ", "\t": " "}
)
_POWERS = str.maketrans({"^": "**", "²": "**2", "³": "**3", "·": "*"})
# Python's keywords are fair names for an engineer. They are parsed with a mark that no one would type.
_KEYWORDS = re.compile(r"\b(lambda|in|is|as|del|from|pass|global|class|def|with|return|yield|for|break|try|raise)\b")
KEYWORD_MARK = "ǂ"
"""A letter that is added to a name such as `lambda`, so that Python does not parse it as a keyword."""
_FLOATS = frozenset([float, np.float64])

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.Mod: operator.mod,
    ast.FloorDiv: operator.floordiv,
    ast.MatMult: operator.matmul,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Not: np.logical_not,
}


@functools.lru_cache(maxsize=4096)
def tidy(text: str) -> str:
    """Text with the signs and spaces that come with pasting made plain."""
    return text.translate(_PASTED).strip()


@functools.lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """A name as it is compared, so that two codings of one letter (µ and μ) are one name."""
    return unicodedata.normalize("NFKC", name)


class Expression:
    """A formula, ready to evaluate. Get one from `parse`."""

    def __init__(self, text: str, tree: ast.expr) -> None:
        self.text = text
        self.tree = tree
        self.names: list[str] = []
        self._evaluate = self._compile(tree, 0)
        self._is_arithmetic = not any(isinstance(node, ast.Call | ast.List | ast.Subscript) for node in ast.walk(tree))

    def __call__(self, names: Names) -> Any:
        """The value, a float or an array, or a signal if any of the `names` that it uses is one."""
        values = {}
        needs_numpy = not self._is_arithmetic
        for name in self.names:
            values[name] = value = names[name] if name in names else _constant(name, names)
            needs_numpy = needs_numpy or type(value) is not float
        try:
            if not needs_numpy:  # `errstate` does nothing for plain floats, and takes longer than the formula.
                return self._evaluate(values)
            with np.errstate(divide="raise", over="raise", invalid="raise", under="ignore"):
                return self._evaluate(values)
        except (ZeroDivisionError, FloatingPointError, OverflowError) as error:
            cause = "divides by zero" if "by zero" in str(error) else "has no finite real value"
            raise DiagramError(f"the formula '{self.text}' {cause}.") from None
        except (ArithmeticError, TypeError, ValueError, LookupError, LoopwrightError) as error:
            cause = re.sub(r"^[\w.<>]*<\w+>[\w.<>]*\(\)", "a function", str(error)).rstrip(". ")
            raise DiagramError(f"in the formula '{self.text}': {cause}.") from None

    @property
    def is_condition(self) -> bool:
        return isinstance(self.tree, ast.Compare | ast.BoolOp) or isinstance(getattr(self.tree, "op", None), ast.Not)

    def _compile(self, node: ast.AST, depth: int) -> _Compiled:
        """A function from the values of names to the value of `node`. Its cases are all the syntax allowed."""
        if depth > limits.FORMULA_DEPTH:
            raise DiagramError(f"the formula is more than {limits.FORMULA_DEPTH} operations deep. Split it up.")
        part = functools.partial(self._compile, depth=depth + 1)
        match node:
            case ast.Constant(value=int() | float() as number):
                value = float(number)
                return lambda names: value
            case ast.Name(id=marked):
                name = marked.removesuffix(KEYWORD_MARK)
                self.names += [] if name in self.names else [name]
                return operator.itemgetter(name)
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return functools.partial(_call, _OPERATORS[type(op)], [part(operand)], {})
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _operation(op, part(left), part(right))
            case ast.BoolOp(op, values):
                return _chained(op, [part(each) for each in values])
            case ast.Compare(left, ops, others) if all(type(op) in _OPERATORS for op in ops):
                sides = [part(each) for each in (left, *others)]
                return _chained(ast.And(), [_operation(op, sides[at], sides[at + 1]) for at, op in enumerate(ops)])
            case ast.IfExp(test, body, orelse):
                return functools.partial(_choose, part(test), part(body), part(orelse))
            case ast.List(elements):
                items = [part(each) for each in elements]
                return lambda names: as_array([item(names) for item in items])
            case ast.Subscript(whole_value, key):
                array = part(whole_value)
                keys = key.elts if isinstance(key, ast.Tuple) else [key]
                indices = [self._index(each, depth + 1) for each in keys]
                return lambda names: _element(array(names), tuple(index(names) for index in indices))
            case ast.Call(ast.Name(id=name), arguments, keywords) if all(each.arg for each in keywords):
                if name in JOINS and len(arguments) == 1 and isinstance(arguments[0], ast.List):
                    items = [part(each) for each in arguments[0].elts]
                    return lambda names: FUNCTIONS[name]([item(names) for item in items])
                named = {str(each.arg): part(each.value) for each in keywords}
                return functools.partial(_call, _function(name), [part(each) for each in arguments], named)
        found = ast.unparse(node).replace(KEYWORD_MARK, "")
        remedy = "Write a list in [ ], and a decimal point as '.'." if isinstance(node, ast.Tuple) else _WHAT_IS_ALLOWED
        raise DiagramError(f"'{found}' is not allowed in a formula. {habits.advice_on_syntax(self.text) or remedy}")

    def _index(self, node: ast.expr, depth: int) -> _Compiled:
        """A function from the values of names to an index or a slice."""
        if not isinstance(node, ast.Slice):
            index = self._compile(node, depth)
            return lambda names: _position(index(names))
        ends = [end and self._compile(end, depth) for end in (node.lower, node.upper, node.step)]
        return lambda names: slice(*(end and _position(end(names)) for end in ends))


_WHAT_IS_ALLOWED = "A formula has numbers, names, lists, arithmetic, comparisons and maths functions; it is not Python."


@functools.lru_cache(maxsize=4096)
def parse(text: str) -> Expression:
    """The formula that a text holds. Raises `DiagramError` if it cannot be read or uses syntax that is not allowed."""
    if len(text) > limits.FORMULA_CHARACTERS:
        raise DiagramError(f"the formula is over the limit of {limits.FORMULA_CHARACTERS:,} characters. Split it up.")
    source = _KEYWORDS.sub(rf"\1{KEYWORD_MARK}", tidy(text).translate(_POWERS))
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, mode="eval").body
        return Expression(text, tree)
    except DiagramError:
        raise
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
        raise DiagramError(f"cannot read the formula '{text}'. {_likely_remedy(text)}") from None


def as_array(items: list[Any]) -> Any:
    """A list of values as one array, or as one signal if it holds any."""
    if not _FLOATS.issuperset(map(type, items)):
        if tape := tape_of(items):
            return lift(tape, items)
        check_size(sum(np.size(item) for item in items))
        if len({np.shape(item) for item in items}) > 1:
            raise DiagramError("the rows of a matrix must be equally long.")
    return np.array(items, dtype=float)


def _likely_remedy(text: str) -> str:
    """A sentence of advice for a formula that cannot be parsed."""
    if text.count("(") != text.count(")") or text.count("[") != text.count("]"):
        return "Its brackets do not match. Inside { } or [ ], put a formula that has a comma in quotes."
    if advice := habits.advice_on_syntax(text):
        return advice
    if re.fullmatch(r"\[?[-+]?[\w.*/^]+( +[-+]?[\w.][\w.*/^]*)+\]?", text):
        return f"Write {habits.with_commas(text)} for a list, or * for a product. A unit only follows a plain number."
    if re.search(r"[\d)]\s*[^\W\deE]|\)\s*[\w(]", text):
        return "Write * for a product. A unit can only follow a plain number, so make that quantity a parameter."
    return _WHAT_IS_ALLOWED


def _constant(name: str, names: Names) -> Any:
    """The value of a name that is not among the `names`."""
    if name in CONSTANTS:
        return CONSTANTS[name]
    remedy = habits.advice_on_name(name) or suggest(name, [*names, "pi"], "names here")
    raise DiagramError(f"the name '{name}' is not defined.{remedy}")


def _function(name: str) -> Callable[..., Any]:
    function = FUNCTIONS.get(name) or registry.formula_functions().get(name)
    if function is None:
        known = [*FUNCTIONS, *registry.formula_functions()]
        remedy = habits.advice_on_name(name) or suggest(name, known, "functions")
        raise DiagramError(f"there is no function '{name}'.{remedy}")
    return function


def _real(value: Any) -> Any:
    """A result as a float, an array of floats or a signal, so that truth values add up as numbers do."""
    if type(value) is float:
        if math.isnan(value):
            raise FloatingPointError
        return value
    if isinstance(value, Signal):
        return value
    if np.iscomplexobj(value):
        raise FloatingPointError
    return np.asarray(value, float) if np.ndim(value) else float(value)


def _operation(op: ast.AST, left: _Compiled, right: _Compiled) -> _Compiled:
    """A function that applies an operator to its operands, once the size of the result is checked."""
    function = _OPERATORS[type(op)]

    def evaluate(names: Names) -> Any:
        first = left(names)
        second = right(names)
        if type(first) is type(second) is np.ndarray:
            a = first.shape
            b = second.shape
            check_size(math.prod(a[:-1] + b[1:] if function is operator.matmul else np.broadcast_shapes(a, b)))
        return _real(function(first, second))

    return evaluate


def _chained(op: ast.boolop, operands: list[_Compiled]) -> _Compiled:
    return lambda names: _real(functools.reduce(_OPERATORS[type(op)], [operand(names) for operand in operands]))


def _choose(test: _Compiled, body: _Compiled, orelse: _Compiled, names: Names) -> Any:
    """`body if test else orelse`. On a plain number, only the chosen side is evaluated."""
    condition = test(names)
    if isinstance(condition, float):
        return body(names) if condition else orelse(names)
    return _real(np.where(condition, body(names), orelse(names)))


def _call(function: Any, arguments: list[_Compiled], named: dict[str, _Compiled], names: Names) -> Any:
    return _real(function(*[each(names) for each in arguments], **{key: each(names) for key, each in named.items()}))


def _position(value: Any) -> Any:
    if isinstance(value, Signal):
        raise DiagramError("an index must be a number, not a signal")
    return [whole(each) for each in value] if np.ndim(value) else whole(value)


def _element(array: Any, key: tuple[Any, ...]) -> Any:
    array = np.atleast_1d(array)
    check_size(math.prod(np.shape(array)[1:]) * np.size(key[0]))
    return _real(array[key[0] if len(key) == 1 else key])
