"""Which parameters the numbers on a block's tape came from.

A block sees its parameters as plain numbers, so its tape does not say. Each parameter is therefore nudged in turn, and
the block traced again. A number that moves comes from that parameter, and one that moves to the nudged value is that
parameter itself.
"""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..blocks.core.block import Block, declared, resolved
from ..graph.controls import is_numeric
from ..graph.tracking import TrackedScope
from ..graph.widths import Part, retrace_all

_NUDGE = 2.0**-20
"""Far above rounding, yet small enough to keep the points of a table in their order."""
_FIXED = ("period", "offset")
"""The parameters that set a clock, which exported code cannot change."""


class Setting(NamedTuple):
    """A parameter with numbers for its value: a block's own, or one of the diagram's that its formulas read."""

    name: str
    value: np.ndarray
    unit: str
    description: str
    is_own: bool


class Origins:
    """For each number of a part, the `settings` that it depends on, and the element of one that it is, if any."""

    def __init__(self, part: Part) -> None:
        self._part = part
        self.numbers = np.array(part.tape.numbers)
        self.settings: list[Setting] = []
        self._nudged: list[np.ndarray] = []
        """For each setting, the numbers with that one nudged."""
        self._elements: list[dict[float, int]] = []
        """For each setting, its elements by their nudged values. Each is nudged differently, to tell them apart."""
        if not (self.numbers.size and isinstance(part.member.written, Block)):
            return
        block = part.member.block
        assert block is not None
        self._values = {name: vars(block)[name] for name, each in declared(type(block)).items() if is_numeric(each)}
        unchanged = self._numbers_with({}, {})
        if unchanged is not None and np.array_equal(unchanged, self.numbers, equal_nan=True):
            for setting in list(self._candidates(block)):
                self._probe(setting)

    def sources(self, *places: int) -> tuple[str, ...]:
        """The names of the settings on which any of the numbers at these places depends."""
        at = list(places)
        pairs = zip(self.settings, self._nudged, strict=True)
        moved = [each.name for each, new in pairs if not np.array_equal(new[at], self.numbers[at], equal_nan=True)]
        return tuple(dict.fromkeys(moved))

    def signature(self, place: int) -> tuple[float, ...]:
        """What two numbers have in common if they follow the settings alike."""
        return (self.numbers[place], *(nudged[place] for nudged in self._nudged))

    def element(self, place: int) -> tuple[Setting, int] | None:
        """The setting and its element that a number simply is."""
        moved = [at for at, nudged in enumerate(self._nudged) if nudged[place] != self.numbers[place]]
        if len(moved) != 1:
            return None
        setting = self.settings[moved[0]]
        element = self._elements[moved[0]].get(self._nudged[moved[0]][place])
        return None if element is None or setting.value.flat[element] != self.numbers[place] else (setting, element)

    def _candidates(self, block: Block) -> Iterator[Setting]:
        """The block's numeric parameters; and if it has others, such as a formula, the diagram's that it reads."""
        member = self._part.member
        for name, value in self._values.items():
            if isinstance(value, float | np.ndarray) and name not in (*_FIXED, *member.varying):
                parameter = declared(type(block))[name]
                yield Setting(name, np.array(value, float), parameter.unit or "", parameter.description, True)
        others = [vars(block)[name] for name in declared(type(block)).keys() - self._values.keys()]
        if member.tracked_scope and not all(isinstance(value, str | int | None) for value in others):
            for name, value in member.tracked_scope.read.items():
                if isinstance(value, float | np.ndarray):
                    yield Setting(name, np.array(value, float), member.tracked_scope.unit_of(name) or "", "", False)

    def _probe(self, setting: Setting) -> None:
        """Note how the numbers move with a setting, by the first of three nudges that keeps the equations' form."""
        value = setting.value
        nudges = _NUDGE * (1 + np.arange(value.size).reshape(value.shape) / value.size)
        is_float = isinstance(self._values[setting.name], float) if setting.is_own else not value.ndim
        scaled = value * (1 + nudges)
        # A block may need its zeros to stay zeros, or its elements to keep their ratios.
        for nudged in (np.where(value == 0, nudges, scaled), scaled, value * (1 + _NUDGE)):
            change = {setting.name: float(nudged) if is_float else np.asarray(nudged)}
            numbers = self._numbers_with(change, {}) if setting.is_own else self._numbers_with({}, change)
            if numbers is not None:
                values, firsts, counts = np.unique(nudged, return_index=True, return_counts=True)
                self.settings.append(setting)
                self._nudged.append(numbers)
                self._elements.append(dict(zip(values[counts == 1], firsts[counts == 1].tolist(), strict=True)))
                return

    def _numbers_with(self, own: Mapping[str, Any], shared: Mapping[str, Any]) -> np.ndarray | None:
        """The numbers with some parameters changed, or None if the block refuses those or has another form."""
        member, _, tape = self._part
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(Exception):  # A user's block may raise any.
            context = _Changed(member.tracked_scope, shared)
            block = resolved(member.written, context, stand_ins={**self._values, **own})
            if self._values and not member.varying:
                block.validate()
            (part,) = retrace_all([replace(member, block=block)], {member.path: self._part}).values()
            if part.tape.has_form_of(tape):
                return np.array(part.tape.numbers)
        return None


class _Changed(TrackedScope):
    """A scope with other values for some of its parameters."""

    def __init__(self, scope: Any, values: Mapping[str, Any]) -> None:
        super().__init__(scope)
        self._values = values

    def __getitem__(self, name: str) -> Any:
        return self._values[name] if name in self._values else self._scope[name]

    def passed_on(self, written: Any) -> Any:
        return self._scope.passed_on(written)
