"""The numbers of a diagram that sliders move, and those numbers written back as parameters.

Each number that is written out has a slider, in the unit that it is written in: the diagram's parameters, those of its
outermost blocks, and the elements of short lists. A formula of other parameters has none, since it follows them.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...blocks.core.block import Block, declared, written
from ...blocks.core.errors import DiagramError
from ...blocks.core.parameters import Parameter
from ...blocks.values.evaluation import evaluate
from ...blocks.values.formulas import tidy
from ...blocks.values.units import as_declared, is_si, split_quantity
from ...graph.controls import is_numeric
from ...graph.diagram import Subsystem
from ...graph.flat import FlatDiagram
from ...graph.saving import changes_as_yaml
from ...graph.scope import Scope, declaration
from ...graph.tracking import TrackedScope
from ..report.markup import shown
from .notices import gathered_warnings

_MOST_ELEMENTS = 36
"""A longer list is a table of data, which nobody tunes number by number."""
_TRIAL_STEP = 2**-10
"""Added to a parameter, to see whether it takes fractions and negative values."""


@dataclass(frozen=True)
class Slider:
    """One number that can be moved.

    Attributes:
        name: The parameter's name, and the element's index if it is a list: `J`, `pid.kp`, `plant.den[1]`.
        value: The number as it is written.
        unit: The unit written after it, or else the one that the parameter declares.
        whole: Whether it must be a whole number.
        least: The least value that it may take, as far as that is known.
        most: The greatest.
        index: Its place in the parameter's list, and in the row if that is a matrix.
        is_quantity: Whether the unit is written after it.
    """

    name: str
    value: float
    unit: str
    whole: bool
    least: float
    most: float
    index: tuple[int, ...]
    is_quantity: bool

    def written(self, number: float) -> Any:
        """Another number, written as this one is."""
        short = int(number) if f"{number:.15g}".lstrip("-").isdecimal() and number % 1 == 0 else number
        return f"{short} {self.unit}" if self.is_quantity else short


@dataclass(frozen=True)
class Row:
    """A parameter as the page lists it: its name, what is `written` for it, its description and its sliders."""

    name: str
    written: Any
    unit: str
    description: str
    sliders: list[Slider]


class Sliders:
    """The parameters of a diagram as `rows`, and every slider in them by name as `named`."""

    def __init__(self, flat: FlatDiagram) -> None:
        self._flat = flat
        root = flat.root
        self.rows = [self._declared_row(name, each, root.scope) for name, each in flat.diagram.parameters.items()]
        self.rows += [row for name in flat.diagram.blocks for row in self._of_block(name) if row.sliders]
        self.named = {slider.name: slider for row in self.rows for slider in row.sliders}

    def parameters(self, numbers: Mapping[str, float]) -> dict[str, Any]:
        """The values for `Diagram.set` that put these sliders at these numbers."""
        values = {}
        for row in self.rows:
            if moved := [slider for slider in row.sliders if slider.name in numbers]:
                holder = [copy.deepcopy(row.written)]  # In a list, a single number has an index too.
                for slider in moved:
                    *outer, last = (0, *slider.index)
                    items = holder
                    for at in outer:
                        items = items[at]
                    items[last] = slider.written(numbers[slider.name])
                values[row.name] = holder[0]
        return values

    def as_yaml(self, values: Mapping[str, Any]) -> str:
        """Values for `Diagram.set` as the sections of a diagram file."""
        units = {name: self._flat.root.scope.unit_of(name) for name in values}
        # Pasted over its declaration, a bare number would be taken for SI.
        with_units = {
            name: {"value": values[name], "unit": unit} for name, unit in units.items() if unit and not is_si(unit)
        }
        return changes_as_yaml({**values, **with_units})

    def readouts(self, flat: FlatDiagram) -> dict[str, str]:
        """The values in `flat` of the parameters that have no slider, with their units."""
        texts = {}
        for row in (row for row in self.rows if not row.sliders):
            value = flat.parameter(row.name)[0]
            value = as_declared(value, row.unit) if isinstance(value, float | np.ndarray) else value
            texts[row.name] = f"{shown(value)} {row.unit}".strip()
        return texts

    def _of_block(self, name: str) -> Iterator[Row]:
        """The numeric parameters that a block is given, or all those of a subsystem."""
        member = self._flat.root.members[name]
        scope = self._flat.root.scope
        if isinstance(member.written, Subsystem):
            assert member.inside is not None
            given = member.written.values
            for key, each in member.written.diagram.parameters.items():
                if key not in member.inside.scope.varying:
                    details = {**declaration(each), **({"value": given[key]} if key in given else {})}
                    row = self._declared_row(f"{name}.{key}", details, scope if key in given else member.inside.scope)
                    # A list is set whole, from outside, where the formulas of a default would mean something else.
                    if key in given or len(row.sliders) == np.size(np.array(row.written, object)):
                        yield row
        elif isinstance(member.written, Block):
            for key, value in written(member.written).items():
                parameter = declared(type(member.written))[key]
                is_whole = parameter.kind is not None and parameter.kind.name == "whole number"
                if (is_whole or is_numeric(parameter)) and key not in member.control_ports:
                    yield self._row(f"{name}.{key}", value, scope, parameter, is_whole)

    def _declared_row(self, name: str, entry: Any, scope: Scope) -> Row:
        """A parameter of a diagram. It declares no bounds, so what it may be is found by trying."""
        details = declaration(entry)
        parameter = Parameter(str(details.get("description") or ""), unit=str(details.get("unit") or ""))
        if "choices" in details:
            return Row(name, details.get("value"), "", parameter.description, [])
        row = self._row(name, details.get("value"), scope, parameter, False)
        if len(row.sliders) != 1 or (slider := row.sliders[0]).index or slider.value % 1:
            return row

        def takes(step: float) -> bool:
            try:
                with gathered_warnings():
                    self._flat.retuned({name: slider.written(slider.value + step)})
            except Exception:  # A plugin may refuse a value in any way.
                return False
            return True

        is_whole = not takes(_TRIAL_STEP) and not takes(-_TRIAL_STEP)
        if slider.value == 0 and not takes(-1 if is_whole else -_TRIAL_STEP):
            parameter = Parameter(parameter.description, unit=parameter.unit, at_least=0)
        return self._row(name, details.get("value"), scope, parameter, is_whole)

    def _row(self, name: str, value: Any, scope: Scope, parameter: Parameter, is_whole: bool) -> Row:
        """The row for a written value, with a slider for each number in it."""
        spelt = _spelt_out(value, scope)
        unit = parameter.unit or ""
        least = next((bound for bound in (parameter.at_least, parameter.above) if bound is not None), -math.inf)
        most = math.inf if parameter.at_most is None else parameter.at_most
        sliders = []
        for index, number, given in _numbers_in(spelt):
            # Bounds are in the declared unit. In another, only 0 is sure to be the same.
            bounds = (least, most) if given in ("", unit) else (0 if least == 0 else -math.inf, math.inf)
            label = name + "".join(f"[{at}]" for at in index)
            sliders.append(Slider(label, number, given or unit, is_whole, *bounds, index, bool(given)))
        return Row(name, spelt, unit, parameter.description, sliders if len(sliders) <= _MOST_ELEMENTS else [])


def _spelt_out(value: Any, scope: Scope) -> Any:
    """A written value as a number, a quantity, a formula of parameters, or nested lists of those."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_spelt_out(item, scope) for item in value]
    if hasattr(value, "magnitude") and hasattr(value, "units"):
        return _with_unit(np.asarray(value.magnitude).tolist(), f"{value.units:~C}")
    if not isinstance(value, str):
        return value
    number, unit = split_quantity(tidy(value)) or (value, "")
    tracked = TrackedScope(scope)
    try:
        result = np.asarray(evaluate(number, tracked)).tolist()
    except DiagramError:
        return value
    return value if tracked.read else _with_unit(result, unit)


def _with_unit(numbers: Any, unit: str) -> Any:
    if isinstance(numbers, list):
        return [_with_unit(each, unit) for each in numbers]
    return f"{numbers:.15g} {unit}" if unit else numbers


def _numbers_in(spelt: Any, index: tuple[int, ...] = ()) -> Iterator[tuple[tuple[int, ...], float, str]]:
    """The index, the number and the written unit of each finite number in a value that is spelt out."""
    if isinstance(spelt, list):
        for at, item in enumerate(spelt):
            yield from _numbers_in(item, (*index, at))
        return
    number, unit = (split_quantity(spelt) if isinstance(spelt, str) else None) or (spelt, "")
    try:
        if not isinstance(number, bool) and math.isfinite(float(number)):
            yield index, float(number), unit
    except (TypeError, ValueError):
        return
