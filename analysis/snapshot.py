"""A diagram at one instant, with its switches and algebraic loops settled in Python so that nothing is compiled."""

from __future__ import annotations

import bisect
import math
from collections.abc import Mapping

import numpy as np

from loopwright.analysis.structure import Structure
from loopwright.blocks.errors import AnalysisError, listed
from loopwright.graph.flat import Flat
from loopwright.solvers.callbacks import invoke
from loopwright.solvers.equations import Clock
from loopwright.solvers.point import Point

_MOST_PASSES = 200


class Snapshot:
    """`memory` is laid out as a run's is. It starts as the diagram does, before any tick."""

    def __init__(self, flat: Flat, structure: Structure, time: float) -> None:
        self.flat, self.structure, self.time = flat, structure, time
        self.equations, self.graph = equations, graph = structure.equations, structure.graph
        self.memory = np.zeros(graph.size)
        self.limited = True
        self._called: dict[int, list[float]] = {}
        for path, part in flat.parts.items():
            first = equations.numbers[path]
            self.memory[first : first + len(part.tape.numbers)] = part.tape.numbers
        for each in (*equations.states, *equations.memories, *equations.guesses, *equations.channels):
            self.store(each.node, self.memory[each.initial])
        self.store(equations.starting, 1.0)
        for clock in equations.clocks:
            self.store(clock.ticks, self._count(clock, inclusive=False))
        self.evaluate()

    @property
    def values(self) -> list[float]:
        """By node, as of the last `evaluate` or `settle`."""
        return self.point.values

    def evaluate(self) -> None:
        self.point = Point(self.flat, self.equations, self.memory.copy(), self.time)

    def stored(self, node: int) -> float:
        return float(self.memory[self.graph.slots[node]])

    def store(self, node: int, value: float) -> None:
        self.memory[self.graph.slots[node]] = value

    def restore(self, values: Mapping[str, float]) -> None:
        """Set the states, memories and delayed signals that have these names."""
        for node, name in self.structure.names.items():
            if name in values:
                self.store(node, values[name])

    def variables(self) -> dict[str, float]:
        return {name: self.stored(node) for node, name in self.structure.names.items()}

    def numbers(self, clock: Clock) -> list[float]:
        """A periodic clock's period and offset, or else its times."""
        return self.memory[clock.numbers.start : clock.numbers.start + clock.numbers.size].tolist()

    def tick(self, every_clock: bool = False) -> None:
        """Let the ticks of this instant happen; with `every_clock`, let all periodic samplers pass their inputs on."""
        for clock in self.equations.clocks:
            count = self._count(clock, inclusive=True)
            self.store(clock.firing, float(count > self._count(clock, False) or (every_clock and clock.periodic)))
            self.store(clock.ticks, count)

    def _count(self, clock: Clock, inclusive: bool) -> float:
        if not clock.periodic:
            return float((bisect.bisect_right if inclusive else bisect.bisect_left)(self.numbers(clock), self.time))
        period, offset = self.numbers(clock)
        elapsed = round((self.time - offset) / period, 9)
        return float(max(math.floor(elapsed) + 1 if inclusive else math.ceil(elapsed), 0))

    def settle(self) -> Snapshot:
        """Evaluate until the algebraic loops are solved, the switches stay put and no rule has a change to make."""
        for _ in range(_MOST_PASSES):
            self.evaluate()
            if not (
                restless := self._call_functions()
                or self._step_loops()
                or self._throw_switches()
                or self._apply_rules()
            ):
                return self
        raise AnalysisError(
            f"{listed(sorted(restless))} cannot settle at this operating point: a switch chatters or an algebraic loop "
            "has no solution near its start. Linearise at a simulated time, or from other initial values."
        )

    def lift_limits(self) -> None:
        """Let every signal pass its limits, and no rule act. That gives a search for equilibrium a slope to follow."""
        self.limited = False
        for node in self.graph.nodes(["gt"]):
            if (texts := self.graph.data[node]) and texts[1].endswith("limit"):
                for bound, beyond in zip(self.graph.args[node], (-math.inf, math.inf), strict=True):
                    if self.graph.op[bound] == "number":
                        self.store(bound, beyond)

    def _call_functions(self) -> set[str]:
        """Call each Python function that is due and has new arguments."""
        called = set()
        for node, call in self.equations.calls.items():
            due, _, *arguments = (self.values[arg] for arg in self.graph.args[node])
            if due and not np.array_equal(self._called.get(node, ()), [due, *arguments], equal_nan=True):
                self._called[node] = [due, *arguments]
                function = self.flat.parts[self.graph.owner[node]].tape.functions[call.function]
                results = slice(call.results.start, call.results.start + call.results.size)
                self.memory[results] = invoke(function, call, np.array(arguments))
                called.add(self.graph.owner[node])
        return called

    def _step_loops(self) -> set[str]:
        """One Newton step for each algebraic loop that is not solved. Gives the blocks concerned."""
        moved = set()
        for loop in self.equations.loops:
            residuals = np.array([self.values[node] for node in loop.residuals])
            jacobian = np.array([self.values[node] for node in loop.jacobian]).reshape(len(residuals), -1)
            if not (np.isfinite(residuals).all() and np.isfinite(jacobian).all()):
                moved.add(self.graph.owner[loop.unknowns[0]])
            elif residuals.any():
                for node, step in zip(loop.unknowns, np.linalg.lstsq(jacobian, residuals)[0].tolist(), strict=True):
                    if abs(step) > 1e-12 * abs(self.stored(node)) + 1e-14:
                        moved.add(self.graph.owner[node])
                    self.store(node, self.stored(node) - step)
        return moved

    def _throw_switches(self) -> set[str]:
        thrown = [mode for mode in self.equations.modes if self.stored(mode.node) != self.values[mode.direct]]
        for mode in thrown:
            self.store(mode.node, self.values[mode.direct])
        return {self.graph.owner[mode.node] for mode in thrown}

    def _apply_rules(self) -> set[str]:
        """Make the changes of the first rule that has any to make."""
        for rule in self.equations.rules if self.limited else ():
            if self.values[rule.condition] and any(self.stored(at) != self.values[to] for at, to in rule.changes):
                for target, value in rule.changes:
                    self.store(target, self.values[value])
                return {rule.owner}
        return set()
