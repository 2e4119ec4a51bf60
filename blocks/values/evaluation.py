"""Values as a user writes them (numbers, quantities, formulas and lists of these) turned into numbers."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import DiagramError
from ..core.warning import warn
from . import habits, units
from .formulas import as_array, name_key, parse, tidy
from .unit_names import words

Value = float | np.ndarray

_REAL_NUMBERS = float, int, np.bool_, Real
"""`Real` covers the first two, but is several times slower to test for."""


class Context(Mapping[str, Any]):
    """The names that a formula can see and the folder of its file. This one has no names."""

    folder = Path()

    def unit_of(self, name: str) -> str | None:
        """The unit in which a parameter was declared."""
        return None

    def passed_on(self, written: Any) -> Any:
        """`written` itself or, if it names a parameter that is a word or is not set, that word or None."""
        return written

    def cached_values(self) -> Mapping[str, Any]:
        """The converted parameters of the block that it serves, by name, which are still valid from an earlier time.

        Only `graph.tracking.BlockScope` has such a cache. `resolved` fills it through the next two methods.
        """
        return {}

    def cache_default(self, name: str, value: Any) -> None:
        """Note the value of a block's parameter that is left at its default."""

    def convert_and_cache(self, name: str, convert: Callable[[Any, Context], Any], written: Any) -> Any:
        """The value of what is `written` for a block's parameter, as `convert` gives it in this context."""
        return convert(written, self)

    def __getitem__(self, name: str) -> Any:
        raise KeyError(name)

    def __iter__(self) -> Iterator[str]:
        return iter(())

    def __len__(self) -> int:
        return 0


def evaluate(written: Any, context: Context, unit: str | None = None) -> Value:
    """A written value in SI. A bare number is taken to be in `unit`, the unit that its parameter declares."""
    if isinstance(written, str):
        return _from_text(tidy(written), context, unit)
    if isinstance(written, (list, tuple)):
        for item in written:  # The list is only tidied for the message, which is seldom needed.
            if isinstance(item, str) and habits.lacks_commas(tidy(item)):
                habits.check_commas([tidy(each) if isinstance(each, str) else each for each in written])
        array: np.ndarray = as_array([evaluate(item, context, unit) for item in written])
        return array
    if hasattr(written, "magnitude") and hasattr(written, "units"):
        quantity: Value = units.to_si(evaluate(written.magnitude, context), str(written.units), unit)
        return quantity
    return _in_unit(_numbers(written), unit)


def _from_text(text: str, context: Context, unit: str | None) -> Value:
    """The SI value of a quantity ("5 deg") or a formula. A formula of numbers alone is taken to be in `unit`."""
    value: Value
    if text.startswith("["):
        habits.check_commas([text])
        habits.warn_of_decimal_comma(text)
    if quantity := units.split_quantity(text):
        return _from_quantity(text, *quantity, context, unit)
    formula = parse(text)
    value = formula(context)
    if unit is None:
        return value
    if not any(name in context for name in formula.names):
        return _in_unit(value, unit)
    if unit and (its_unit := context.unit_of(name_key(text))) and its_unit != unit:
        value = units.carried(value, its_unit, unit)
    return value


def _from_quantity(text: str, number: str, given: str, context: Context, unit: str | None) -> Value:
    """The SI value of `text`, which is a `number` or list and a `given` unit, or else a slip that looks like one."""
    magnitude = parse(number)(context)
    is_product = all(name_key(word) in context for word in words(given))
    exponent_form = habits.with_exponent(text)
    as_product = f"{number}*{given} for a product, or {habits.with_commas(f'{number} {given}')} for a list"
    try:
        value: Value = units.to_si(magnitude, given, unit)
    except DiagramError as error:
        remedies = [f"{exponent_form} for a prefix"] if exponent_form else []
        if is_product:
            remedies.append(as_product)
        raise DiagramError(f"in '{text}', {error} Write {', '.join(remedies)}." if remedies else str(error)) from None
    if unit is None and is_product and words(given):
        warn(f"in '{text}', {given} is taken as a unit, not as a parameter. Write {as_product}; or declare the unit.")
    elif unit is None and exponent_form and " " not in text:
        warn(
            f"in '{text}', {given} is taken as a unit, not as a prefix. Write {exponent_form} for a prefix, or"
            f" {number} {given} for the unit."
        )
    return value


def _in_unit(value: Value, unit: str | None) -> Value:
    return value if unit is None or units.is_si(unit) else units.to_si(value, unit, unit)


def _numbers(written: Any) -> Value:
    """A Python or NumPy number or array as floats. NaN and everything else is refused."""
    try:
        if isinstance(written, _REAL_NUMBERS) and not math.isnan(written):
            return float(written)
    except OverflowError:
        raise DiagramError("the number is too large.") from None
    if isinstance(written, np.ndarray) and written.dtype.kind in "biuf" and not np.isnan(written).any():
        return np.array(written, float) if written.ndim else float(written)
    found = "nothing" if written is None else "a mapping" if isinstance(written, Mapping) else repr(written)
    raise DiagramError(f"expected a number, a formula or a list, but found {found}.")
