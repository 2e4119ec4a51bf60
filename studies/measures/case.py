"""One diagram with one set of parameters, and the runs and analyses that its measures share."""

from __future__ import annotations

import copy
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

from ...blocks.core.errors import LoopwrightError
from ...graph.diagram import DiagramGraph
from ...graph.flat import FlatDiagram
from ...graph.nesting import snapshot
from ...solvers.trace import filled_run

if TYPE_CHECKING:
    from ...analysis.frequency.loop import Loop
    from ...analysis.frequency.margins import Margins
    from ...analysis.linearize.compiled_diagram import CompiledDiagram
    from ...analysis.linearize.linearization import Linearization, Where
    from ...solvers.compiler.program import Program
    from ...solvers.result import Result
    from ...solvers.runtime.runner import Runner
    from ...solvers.simulation import Simulation

Cached = TypeVar("Cached")


class DiagramCache:
    """A diagram, flattened once and compiled at most once, however many cases use it."""

    def __init__(self, diagram: DiagramGraph) -> None:
        self.diagram = diagram
        self.flat = FlatDiagram(snapshot(diagram))

    @cached_property
    def simulation(self) -> Simulation:
        from ...solvers.simulation import Simulation

        return Simulation._of(self.flat)

    @cached_property
    def compiled(self) -> CompiledDiagram:
        from ...analysis.linearize.compiled_diagram import CompiledDiagram

        return CompiledDiagram(self.simulation)


@dataclass(eq=False)
class Setup:
    """The conditions that some measures share: a diagram, a scenario, parameters and settings.

    A sweep's own values give way to `scenario`, `parameters` and `settings`.

    Attributes:
        cache: The diagram, with its scenario applied.
        parameters: What the measure's `set` gives.
        settings: What the measure's `simulation` gives.
        scenario: What the scenario sets.
        other_diagram: Whether the measure names another diagram, to which a sweep's parameters do not apply.
        signals: The signals that a run must record, as an ordered set.
        reads_rows: Whether any of the measures reads more of a run than its end and its events.
    """

    cache: DiagramCache
    parameters: Mapping[str, Any]
    settings: Mapping[str, Any]
    scenario: Mapping[str, Any]
    other_diagram: bool
    signals: dict[str, None] = field(default_factory=dict)
    reads_rows: bool = False

    @cached_property
    def flat(self) -> FlatDiagram:
        return self.cache.flat.retuned(self.parameters) if self.parameters else self.cache.flat


class Case:
    """A setup with one set of varied parameters and settings: what a quantity is computed from.

    Each run or analysis is made when a measure first asks for it, and then kept, as is its failure. A measure adds
    the warnings of what it reads to `notes`.
    """

    def __init__(
        self, setup: Setup, parameters: Mapping[str, Any], settings: Mapping[str, Any], notes: list[str]
    ) -> None:
        self._setup = setup
        self.notes = notes
        self._varied = {} if setup.other_diagram else _without(parameters, setup.scenario)
        self._parameters = {**self._varied, **setup.parameters}
        self.settings = {**_without(settings, setup.scenario.get("simulation", {})), **setup.settings}
        self._cache: dict[Hashable, Any] = {}

    @cached_property
    def flat(self) -> FlatDiagram:
        return self._setup.cache.flat.retuned(self._parameters) if self._varied else self._setup.flat

    @cached_property
    def _prepared(self) -> tuple[FlatDiagram, Program]:
        """The flat diagram with the program that runs it, which runs and analyses share."""
        from ...solvers.simulation import program_of

        return self.flat, program_of(self._setup.cache.simulation, self.flat)

    @cached_property
    def compiled(self) -> CompiledDiagram:
        return self._setup.cache.compiled.prepared_as(self._parameters, self._prepared)

    def cached(self, key: Hashable, make: Callable[[], Cached]) -> Cached:
        """The result of `make`, computed once for each key. A failure is kept too, and raised again."""
        if key not in self._cache:
            try:
                self._cache[key] = make()
            except LoopwrightError as error:
                self._cache[key] = error
        if isinstance(self._cache[key], LoopwrightError):
            raise self._cache[key]
        value: Cached = self._cache[key]
        return value

    def run(self, **changes: float | None) -> Result:
        """A run with a row at each solver step at least, unless `every` is among the changes or the case's settings."""
        from ...solvers.measured_run import measured_run

        def make() -> Result:
            if changes or self.settings.get("every"):
                return self._runner(**changes).finish_and_release(progress=False)
            return measured_run(self._runner)

        return self.cached(("run", *changes.items()), make)

    def run_to_end(self, **changes: float) -> Result:
        """A run of which only the last row and the events count, so that `auto` is free to take exact steps.

        It has no other row but the first, unless it is one that other measures need in any case.
        """
        from ...solvers.runtime.run_limits import MIN_RELATIVE_SPACING
        from ...solvers.runtime.settings import read_settings

        if self._setup.reads_rows and not changes and not self.settings.get("every"):
            return self.run()
        settings, _ = read_settings(self.flat, {**self.settings, **changes, "every": None, "record": ()})
        stop = settings.start if settings.stop is None else settings.stop
        span = stop - settings.start
        has_length = span > MIN_RELATIVE_SPACING * max(abs(stop), abs(settings.start))
        return self.run(**changes, every=span if has_length else None)

    def until(self, stop: float) -> Case:
        """The same case with another stop time."""
        other = copy.copy(self)
        other.settings = {**self.settings, "stop": stop}
        other._cache = {}
        return other

    def filled_run(self, most_rows: int) -> Result:
        """The case's run again, with rows within each step, or for a large model with shorter exact steps."""
        from ...solvers.measured_run import is_divided

        steps = self.run(every=None) if is_divided(self.run()) else self.run()
        return self.cached(("filled", most_rows), lambda: filled_run(self._runner(), steps, most_rows=most_rows))

    def _runner(self, **changes: Any) -> Runner:
        from ...solvers.simulation import start

        settings = {"every": None, **self.settings, **changes, "record": list(self._setup.signals)}
        return start(self._setup.cache.simulation, self._parameters, settings, prepared=self._prepared)

    def linearized(self, point: Where) -> Linearization:
        """The linearisation at an operating point."""
        from ...analysis.linearize.linearization import Linearization

        return self.cached(("linearized", point), lambda: Linearization(self.compiled, point))

    def loop(self, at: str | None, point: Where) -> Loop:
        return self.cached(("loop", at, point), lambda: self.linearized(point).loop(at))

    def margins(self, at: str | None, point: Where) -> Margins:
        return self.cached(("margins", at, point), lambda: self.loop(at, point).margins())


def _without(values: Mapping[str, Any], names: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name not in names}
