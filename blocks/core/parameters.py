"""A block's declared parameters: their kinds, and the conversion of a written value to each kind."""

from __future__ import annotations

import functools
import types
import typing
from collections import ChainMap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np

from ..values.evaluation import Context, evaluate
from ..values.file_copies import located, path_of
from ..values.formula_library import whole
from ..values.formulas import Expression, as_array, name_key, parse, tidy
from ..values.unit_names import words
from . import limits
from .errors import DiagramError, listed, suggest
from .registry import type_key
from .warning import warn

REQUIRED: Any = type("Required", (), {"__repr__": lambda self: "required"})()
_TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_PLAIN_NUMBERS = (float, int)
_FEW_NUMBERS = 100
"""Python finds the least of so many numbers sooner than NumPy does."""


@dataclass(frozen=True, eq=False)
class Kind:
    """A kind of parameter: its name in the reference, its conversion and its JSON Schema."""

    name: str
    convert: Callable[[Any, Context, str | None], Any]
    schema: Mapping[str, Any]


@dataclass(frozen=True)
class Parameter:
    """The declaration of one parameter. `param` makes it, and the annotation gives it its kind."""

    description: str
    default: Any = REQUIRED
    unit: str | None = None
    above: float | None = None
    at_least: float | None = None
    at_most: float | None = None
    infinite: bool = False
    kind: Kind | None = None

    def annotated(self, annotation: Any) -> Parameter:
        return replace(self, kind=kind_of(annotation))

    def convert(self, written: Any, context: Context) -> Any:
        """The value of a parameter as it was written: evaluated in `context`, in SI, and checked for range."""
        if isinstance(written, str) and context.passed_on(written) is None and self.default is not REQUIRED:
            written = self.default
        if written is self.default and self.has_plain_default:
            return self.converted_default
        return self._converted(written, context)

    @functools.cached_property
    def has_plain_default(self) -> bool:
        """Whether its default is one that means the same in any context."""
        return self.default is None or isinstance(self.default, _PLAIN_NUMBERS)

    @functools.cached_property
    def converted_default(self) -> Any:
        value = self._converted(self.default, Context())
        if isinstance(value, np.ndarray):
            value.flags.writeable = False  # Every block of the type shares it.
        return value

    def _converted(self, written: Any, context: Context) -> Any:
        if written is None and self.default is None:
            return None
        assert self.kind is not None
        value = self.kind.convert(written, context, self.unit)
        if isinstance(value, _PLAIN_NUMBERS):
            self._check_range(value, value)
        elif isinstance(value, np.ndarray) and value.size and value.dtype.char == "d":
            numbers = value.ravel().tolist() if value.size < _FEW_NUMBERS else [value.min(), value.max()]
            self._check_range(min(numbers), max(numbers))
        return value

    def _check_range(self, least: float, most: float) -> None:
        if not self.infinite and (least == -np.inf or most == np.inf):
            raise DiagramError("it must be finite.")
        if self.above is not None and least <= self.above:
            raise DiagramError(f"it must be above {self.above:g}, but is {least:g}.")
        if self.at_least is not None and least < self.at_least:
            raise DiagramError(f"it must be at least {self.at_least:g}, but is {least:g}.")
        if self.at_most is not None and most > self.at_most:
            raise DiagramError(f"it must be at most {self.at_most:g}, but is {most:g}.")


def param(
    description: str,
    *,
    default: Any = REQUIRED,
    unit: str | None = None,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
    infinite: bool = False,
) -> Any:
    """Declare a block's parameter, as in `tau: float = param("time constant", unit="s", above=0)`.

    The annotation is float, int, bool, str, a Literal of words, Vector, Matrix, Array or Path. With `default=None`
    the parameter is optional. Only with `infinite` may it be inf, as a limit may.

    Args:
        description: What the parameter is, for messages and the reference.
        default: Its value when not given. Without one it is required.
        unit: The unit of a bare number. A quantity must be convertible to it.
        above: A bound that every element must exceed.
        at_least: The least value of an element.
        at_most: The greatest value of an element.
        infinite: Whether an element may be infinite.
    """
    return Parameter(description, default, unit, above, at_least, at_most, infinite)


class SignalFormula:
    """A formula of a block's own signals, or a list of such, with the diagram's parameters bound to it."""

    def __init__(self, written: Any, context: Context) -> None:
        self.written = written
        self._context = context
        self._quantities: list[str] = []
        self._value = self._read(written)

    def __call__(self, signals: Mapping[str, Any]) -> Any:
        names = ChainMap({name_key(name): signal for name, signal in signals.items()}, typing.cast(Any, self._context))
        for text in self._quantities:
            if shared := signals.keys() & words(text):
                warn(
                    f"in '{text}', {listed(sorted(shared))} is taken as a unit, not as a signal. Write * for a product."
                )

        def value_of(item: Any) -> Any:
            if isinstance(item, list):
                return as_array([value_of(each) for each in item])
            return item(names) if isinstance(item, Expression) else item

        return value_of(self._value)

    def _read(self, written: Any) -> Any:
        if isinstance(written, list | tuple):
            return [self._read(item) for item in written]
        try:
            return parse(written) if isinstance(written, str) else evaluate(written, self._context)
        except DiagramError:
            self._quantities.append(str(written))
            return evaluate(written, self._context)


def _number(written: Any, context: Context, unit: str | None) -> float:
    value = evaluate(written, context, unit)
    if isinstance(value, float):
        return float(value)
    if value.size != 1:
        raise DiagramError(f"it must be one number, but is a list of {value.size}.")
    return float(value.item())


def _whole(written: Any, context: Context, unit: str | None) -> int:
    return whole(_number(written, context, unit))


def _array(written: Any, context: Context, unit: str | None) -> np.ndarray:
    value = np.asarray(evaluate(written, context, unit))
    if value.ndim > 2 or value.size == 0:
        raise DiagramError("it must be a number, a list of numbers or a list of rows, and not be empty.")
    return value


def _vector(written: Any, context: Context, unit: str | None) -> np.ndarray:
    value = _array(written, context, unit)
    if value.ndim == 2 and 1 not in value.shape:
        raise DiagramError("it must be a number or a list of numbers, but is a matrix.")
    return value.reshape(-1)


def _flag(written: Any, context: Context, unit: str | None) -> bool:
    if isinstance(written, str) and written not in context and written.casefold() in _TRUTHS:
        return _TRUTHS[written.casefold()]
    return bool(_number(written, context, None))


def _text(written: Any, context: Context, unit: str | None) -> str:
    if not isinstance(written, str):
        raise DiagramError(f"it must be text, but is {written!r}. Put it in quotes.")
    return str(context.passed_on(written))


def _path(written: Any, context: Context, unit: str | None) -> Path:
    name = written if isinstance(written, Path) else _text(written, context, unit)
    return located(path_of(name, context.folder))


def choice(choices: tuple[str, ...]) -> Kind:
    """One of some words. If one is 'none', then false means that, and true means the first."""
    switchable = "none" in choices[1:]

    def convert(written: Any, context: Context, unit: str | None) -> str:
        word = str(written if str(written) in choices else context.passed_on(written))
        for choice in choices:
            if type_key(choice) == type_key(word):
                return choice
        if switchable and word.casefold() in _TRUTHS:
            return choices[0] if _TRUTHS[word.casefold()] else "none"
        raise DiagramError(f"'{word}' is not one of {listed(choices)}.{suggest(word, choices).partition(' The ')[0]}")

    others = {"type": ["string", "boolean"] if switchable else "string"}
    return Kind(" | ".join(choices), convert, {"anyOf": [{"enum": list(choices)}, others]})


def check_name(name: Any, what: str) -> str:
    """A name for a block, port or parameter, in the form in which names are compared."""
    if not isinstance(name, str) or not name_key(name).isidentifier():
        raise DiagramError(f"'{name}' cannot name a {what}. Use letters, digits and _, and do not start with a digit.")
    return name_key(name)


def _names(written: Any, context: Context, unit: str | None) -> tuple[str, ...]:
    """One port name or a list of them, checked and distinct."""
    items = written if isinstance(written, list | tuple) else [written]
    names = tuple(check_name(item, "port") for item in items)
    if len(set(names)) < len(names):
        raise DiagramError(f"the name '{next(name for name in names if names.count(name) > 1)}' is given twice.")
    return names


def _signs(symbols: str) -> Kind:
    """The kind of a text with one of `symbols` for each input, such as "+-"."""

    def convert(written: Any, context: Context, unit: str | None) -> str:
        text = "".join(map(str, written)) if isinstance(written, list) else _text(written, context, unit)
        signs = tidy(text).replace(" ", "")
        if not signs or set(signs) - set(symbols) or len(signs) > limits.WIDTH:
            raise DiagramError(f'it must have one of {listed(symbols)} for each input, as in "{symbols}".')
        return signs

    return Kind("text", convert, {"type": ["string", "array"]})


def keyed(kind: Kind, what: str) -> Kind:
    """The kind of a mapping from names to values of another kind."""

    def convert(written: Any, context: Context, unit: str | None) -> dict[str, Any]:
        if not isinstance(written, Mapping):
            raise DiagramError(f"it must be a mapping, as in {{{what}: value}}.")
        return {check_name(name, what): kind.convert(value, context, unit) for name, value in written.items()}

    return Kind(f"{what}: {kind.name}", convert, {"type": "object", "additionalProperties": kind.schema})


_SCALAR = {"type": ["number", "string"]}
_NUMBERS = {"type": ["number", "string", "array"]}
NUMBER = Kind("number", _number, _SCALAR)
VECTOR = Kind("vector", _vector, _NUMBERS)
ARRAY = Kind("array", _array, _NUMBERS)
FORMULA = Kind("formula", lambda written, context, unit: SignalFormula(written, context), _NUMBERS)
PATH = Kind("file", _path, {"type": "string"})
ANYTHING = Kind("object", lambda written, context, unit: written, {})

# `Any` lets editors accept what may be written for an array: a number, a list or a formula.
Vector = Annotated[np.ndarray | Any, VECTOR]
"""A number or a list, as a one-dimensional array."""
Matrix = Annotated[np.ndarray | Any, Kind("matrix", lambda *given: np.atleast_2d(_array(*given)), _NUMBERS)]
"""A list of rows. A plain list is one row."""
Array = Annotated[np.ndarray | Any, ARRAY]
"""A number, a list or a list of rows, with its shape kept."""
Names = Annotated[tuple[str, ...], Kind("names", _names, {"type": ["string", "array"]})]
Addends = Annotated[str, _signs("+-")]
Factors = Annotated[str, _signs("*/")]

_PLAIN_KINDS = {
    float: NUMBER,
    int: Kind("whole number", _whole, _SCALAR),
    bool: Kind("true | false", _flag, {"type": ["boolean", "number", "string"]}),
    str: Kind("text", _text, {"type": "string"}),
    Path: PATH,
    np.ndarray: ARRAY,
    list: VECTOR,
    SignalFormula: FORMULA,
}


def kind_of(annotation: Any) -> Kind:
    """The kind of parameter that a type annotation stands for. An unknown type is passed through unchecked."""
    origin = typing.get_origin(annotation)
    arguments = typing.get_args(annotation)
    if origin in (typing.Union, types.UnionType):
        kinds = [kind_of(each) for each in arguments if each not in (type(None), Any)] or [ANYTHING]
        return (
            kinds[0] if len(kinds) == 1 else ARRAY if {ARRAY.name, VECTOR.name} & {k.name for k in kinds} else ANYTHING
        )
    if origin is Annotated:
        return next((each for each in arguments[1:] if isinstance(each, Kind)), None) or kind_of(arguments[0])
    if origin is Literal:
        return choice(arguments)
    return _PLAIN_KINDS.get(origin or annotation, ANYTHING)
