"""The values of a diagram's parameters, as the formulas inside it see them."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..blocks.core.errors import DiagramError, Mistakes, Place, listed, suggest
from ..blocks.core.parameters import check_name, choice
from ..blocks.core.signal import Signal
from ..blocks.core.varying import shaped
from ..blocks.core.warning import concerning
from ..blocks.values.evaluation import Context, evaluate
from ..blocks.values.names import names_in
from ..blocks.values.units import warn_if_gravity
from .diagram import DiagramGraph
from .tracking import ScopeView, TrackedScope
from .yaml_reader import places_in

DECLARATION_KEYS = ("value", "unit", "description", "choices", "assumed", "source")

_FAILED = object()
"""The value of a parameter whose mistake has been reported, so that those which use it fail without a message."""


class Given(NamedTuple):
    """A value that a block gives to a parameter of its subsystem, with the context in which to evaluate it."""

    written: Any
    context: Scope
    place: Place | None


class _NotYetEvaluated(BaseException):
    """The signal that interrupts a formula which uses a parameter that has no value yet.

    It is no `Exception`, so that the evaluator's own handlers let it through.
    """

    def __init__(self, name: str) -> None:
        self.name = name


def declaration(written: Any) -> Mapping[str, Any]:
    """A parameter in its long form, {value, unit, description, ...}. It has no `value` if it must be given one."""
    return written if type(written) is not float and isinstance(written, Mapping) else {"value": written}


class Scope(Context):
    """The values of a diagram's parameters by name, all evaluated when it is made, in whatever order they need.

    `given` overrides their defaults, and names that are not its own are sought in `parent`. `path` is the prefix of its
    parameters in messages.

    The `wired` parameters, and those whose formulas read them, are `varying`. Their values here only give their shapes.

    A parameter keeps the value that it had in the `earlier` scope unless it is among the `changes`, or reads one whose
    value has `changed`. So a sweep does not repeat a design, such as `lqr(A, B, Q, R)`, that it does not affect.
    """

    def __init__(
        self,
        diagram: DiagramGraph,
        given: Mapping[str, Given],
        parent: Scope | None,
        mistakes: Mistakes,
        path: str = "",
        wired: Mapping[str, str] | None = None,
        earlier: Scope | None = None,
        changes: Collection[str] = (),
    ) -> None:
        self.folder = diagram.folder if earlier is None else earlier.folder
        self._parent = parent
        self._path = path
        self._declared: dict[str, Mapping[str, Any]] = {} if earlier is None else dict(earlier._declared)
        for name in diagram.parameters if earlier is None else changes:
            self._declared[name] = declaration(diagram.parameters[name])
        self._values: dict[str, Any] = {}
        self._reads: dict[str, Mapping[str, Any]] = {}
        """For each parameter, the names and values that its definition read. It is listed after those."""
        self.changed: set[str] = set()
        """The names whose values or units are not those of the earlier scope."""
        self._given = given
        self._places = places_in(diagram.parameters)
        self._wired = wired or {}
        self.varying: dict[str, frozenset[str]] = {}
        """For each parameter that varies, the inputs of wired parameters that it depends on."""
        outer = [each.context for each in given.values()] if given else []
        if parent is not None:
            outer.append(parent)
        if wired or (outer and any(each.varying for each in outer)):
            self._find_varying()
        if earlier is not None:
            if earlier.varying != self.varying:  # A value that varies is only a stand-in, so none can be kept.
                changes = self._declared
            self._take_over(earlier, outer, changes)
        for name in self._declared:
            if name not in self._values:
                self._evaluate_from(name, mistakes, earlier, changes)

    def __getitem__(self, name: str) -> Any:
        value = self._values[name] if name in self._values else self.peek(name)
        if type(value) is float:
            return value
        if value is _FAILED:
            raise DiagramError([])
        if value is None or isinstance(value, str):
            raise DiagramError(f"the parameter '{name}' is {'not set' if value is None else 'a word'}, not a number.")
        return value

    def __contains__(self, name: object) -> bool:
        return name in self._declared or (self._parent is not None and name in self._parent)

    def __iter__(self) -> Iterator[str]:
        return iter(dict.fromkeys([*self._declared, *(self._parent or ())]))

    def __len__(self) -> int:
        return len(list(iter(self)))

    def peek(self, name: str) -> Any:
        """A parameter's value, whether it is a number, an array, a word or None."""
        if name not in self._declared and self._parent is not None:
            return self._parent.peek(name)
        if name in self._declared and name not in self._values:
            raise _NotYetEvaluated(name)
        return self._values[name]

    def owner_of(self, name: str) -> Scope:
        """The scope that declares a parameter: this one, or one that encloses it."""
        return self if name in self._declared or self._parent is None else self._parent.owner_of(name)

    def unit_of(self, name: str) -> str | None:
        """The unit that a parameter declares, if any."""
        if name in self._declared or self._parent is None:
            unit: str | None = self._declared.get(name, {}).get("unit")
            return unit
        return self._parent.unit_of(name)

    def passed_on(self, written: Any) -> Any:
        """The word or None that a parameter holds, if `written` is the name of such a one; otherwise `written`."""
        if isinstance(written, str) and written in self and isinstance(value := self.peek(written), str | None):
            return value
        return written

    def wires_read_by(self, written: Any) -> frozenset[str]:
        """The inputs of the wired parameters that a written value depends on, directly or through others."""
        return frozenset(port for name in names_in(written) for port in self.varying.get(name, ()))

    def with_signals(self, signals: Mapping[str, Signal]) -> Context:
        """A view in which the varying parameters are worked out from the `signals` of those inputs."""
        return _LiveScope(self, signals)

    def reads_of_given(self, outer: Scope) -> TrackedScope:
        """The record of what the values given to its parameters have read in their context, `outer`."""
        tracked = TrackedScope(outer)
        for name, given in self._given.items():
            tracked.passed_on(given.written)
            tracked.read.update(self._reads.get(name, ()))
        return tracked

    def _find_varying(self) -> None:
        """Follow the wires through the formulas, until no more parameters are found to vary."""
        inherited = self._parent.varying if self._parent is not None else {}
        self.varying = {name: ports for name, ports in inherited.items() if name not in self._declared}
        self.varying |= {name: frozenset([port]) for name, port in self._wired.items()}
        before = None
        while before != self.varying:
            before = dict(self.varying)
            for name in self._declared.keys() - self._wired.keys():
                written, context = self._definition(name)
                if ports := context.wires_read_by(written):
                    self.varying[name] = ports

    def _definition(self, name: str) -> tuple[Any, Scope]:
        """What is written for a parameter, and the context in which to evaluate that."""
        written, context, _ = self._given.get(name) or (self._declared[name].get("value"), self, None)
        if context is self and isinstance(written, str) and written == name and self._parent and name in self._parent:
            context = self._parent  # In an inline subsystem, `J: J` hands on the enclosing diagram's J.
        return written, context

    def _evaluate_from(self, first: str, mistakes: Mistakes, earlier: Scope | None, changes: Collection[str]) -> None:
        """Evaluate a parameter after those that it needs. `waiting` is their stack, where a repeat is a cycle."""
        waiting = {first: None}
        while waiting:
            name = next(reversed(waiting))
            place = self._given[name].place if name in self._given else self._places.get(name)
            prefix = f"parameter '{self._path}{name}': "
            try:
                self._update(name, concerning(prefix, place), earlier, changes)
            except _NotYetEvaluated as needed:
                if needed.name not in waiting:
                    waiting[needed.name] = None
                    continue
                circle = list(waiting)[list(waiting).index(needed.name) :]
                cause = f"parameters {listed(circle)} define each other" if circle[1:] else f"'{name}' defines itself"
                mistakes.add(f"{cause}. Give one a value of its own.", self._places.get(circle[0]))
                self._values[name] = _FAILED
            except DiagramError as error:
                mistakes.take(error.within(prefix, place))
                self._values[name] = _FAILED
            waiting.popitem()

    def _take_over(self, earlier: Scope, outer: list[Scope], changes: Collection[str]) -> None:
        """Keep the earlier value of each parameter that no change can reach, here or in the `outer` scopes.

        The rest are left to `_update`, which keeps those whose operands turn out to be unchanged.
        """
        parent = self._parent
        if parent is not None:
            self.changed = parent.changed - self._declared.keys()
        reached = {*changes, *self.changed}
        for each in outer:
            reached |= each.changed
        for name, read in earlier._reads.items():
            if name not in changes and reached.isdisjoint(read):
                self._values[name] = earlier._values[name]
                self._reads[name] = read
            else:
                reached.add(name)

    def _update(self, name: str, subject: concerning, earlier: Scope | None, changes: Collection[str]) -> None:
        """Give a parameter its earlier value if that stands, or else a new one.

        It raises `_NotYetEvaluated` if it needs another first. Its warnings are given within `subject`.
        """
        written, context = self._definition(name)
        if earlier is not None and name not in changes:
            read = {each: context.peek(each) for each in earlier._reads[name]}
            if context.changed.isdisjoint(read):
                self._values[name] = earlier._values[name]
                self._reads[name] = read
                return
        tracked = TrackedScope(context)
        with subject:
            value = self._evaluate(name, written, tracked)
        self._values[name] = value
        self._reads[name] = tracked.read
        if earlier is None or not _same(value, earlier._values[name]) or self.unit_of(name) != earlier.unit_of(name):
            self.changed.add(name)

    def _evaluate(self, name: str, written: Any, context: Context) -> Any:
        """The value of what is `written` for a parameter."""
        declared = self._declared[name]
        check_name(name, "parameter")
        for key in declared:
            if key not in DECLARATION_KEYS:
                raise DiagramError(f"it has no key '{key}'.{suggest(key, DECLARATION_KEYS, 'keys')}")
        if name in self.varying and "choices" not in declared:
            try:
                value = evaluate(written, context)
                return value + (value == 0)  # Formulas may divide by it.
            except DiagramError:
                return 1.0
        choices = declared.get("choices")
        if choices is not None:
            if not isinstance(choices, list | tuple) or not choices:
                raise DiagramError("'choices' must be a list of words.")
            return choice(tuple(map(str, choices))).convert(written, context, None)
        if context.passed_on(written) is None:
            if "value" not in declared:
                raise DiagramError("it has no default, and must be given a value.")
            return None
        unit = declared.get("unit")
        if unit is not None:
            warn_if_gravity(str(unit))
        return evaluate(written, context, None if unit is None else str(unit))


class _LiveScope(ScopeView):
    """A view of a scope in which each varying parameter is a signal."""

    def __init__(self, scope: Scope, signals: Mapping[str, Signal]) -> None:
        self.folder = scope.folder
        self._scope = scope
        self._signals = signals

    def __getitem__(self, name: str) -> Any:
        scope = self._scope
        if name not in scope.varying:
            return scope[name]
        scope = scope.owner_of(name)
        try:
            if name in scope._wired:
                return shaped(self._signals[scope._wired[name]], scope[name])
            written, context = scope._definition(name)
            unit = scope.unit_of(name)
            return evaluate(written, context.with_signals(self._signals), None if unit is None else str(unit))
        except DiagramError as error:
            raise error.within(f"in '{name}', ") from None


def _same(a: Any, b: Any) -> bool:
    """Whether two values of a parameter are the same to the bit."""
    if type(a) is not type(b):
        return False
    if isinstance(a, np.ndarray):
        return a is b or (a.shape == b.shape and a.strides == b.strides and a.tobytes() == b.tobytes())
    return bool(a == b and (a != 0 or math.copysign(1, a) == math.copysign(1, b)))
