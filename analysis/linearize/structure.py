"""What analysis needs to know of a diagram's equations, whatever the values of its numbers."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property

from ...blocks.core.model import AVERAGING, AVERAGING_IF_PULSED, AVERAGING_ON_OFF
from ...blocks.core.tape import ONE, ZERO
from ...graph.ordering import components, reachable
from ...solvers.compiler.equations import Equations
from ...solvers.runtime.point import Point
from ..text import numbered

# What changes as a run goes on, though nothing in the equations causes it.
_CHANGING_LEAVES = ("time", "state", "delayed", "ticks", "firing", "noise", "starting", "unknown", "call")
# The operations that are linear in all their operands, and the leaves that no variable affects.
_LINEAR = frozenset(
    ["wire", "now", "add", "sub", "dot", "neg", "sample", "unknown", "time", "ticks", "firing", "noise", "starting"]
)


class Structure:
    """The dependencies between a diagram's equations, and the names of its variables.

    A node is an integer that stands for one scalar operation of `graph`. A variable is a node whose value is stored:
    a state, a memory or a delayed signal. `names` maps their nodes to names, and `unknowns` maps names to nodes for
    those that an equilibrium must solve for. One structure serves all parameter values that compile to the same
    equations.
    """

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.graph = graph = equations.graph
        self.clock_of = {clock.firing: clock for clock in equations.clocks}
        samples = (node for node in graph.nodes(["sample"]) if self.clock_of[graph.args[node][0]].periodic)
        self.samples = {graph.args[node][2]: node for node in samples if graph.op[graph.args[node][2]] == "memory"}
        """For each memory that keeps a periodic sample, the node by which it is read."""
        self.updates = equations.as_listed(each for each in equations.updates if equations.clocks[each.clock].periodic)
        self.sources = dict(equations.as_listed(equations.derivatives.items()))
        self.sources |= {each.node: each.source for each in equations.channels}
        self.sources |= {update.target: update.value for update in self.updates}
        self.sources |= {held: graph.args[node][1] for held, node in self.samples.items()}
        """For each state, delayed signal and periodically updated memory, the node that drives it."""
        self.names = {each.node: each.name for each in equations.as_listed([*equations.states, *equations.memories])}
        self.names |= self._channel_names()
        self.unknowns = {self.names[node]: node for node in self.sources}
        self.states = {
            name: node
            for name, node in self.unknowns.items()
            if graph.op[node] != "delayed" and node not in self.samples
        }
        """The variables that a user would call states, by name."""
        self.always_idle = {state for state, when in equations.idle if when == ONE}
        """The states that are no part of a block's dynamics, such as the second integral of a moving average."""
        self.modulators = self._switched_by(AVERAGING, AVERAGING_ON_OFF)
        """The nodes that choose between a modulator's pulses and their average."""
        self.valves = self._pulsed_valves()
        """The same for the on-off valves that modulators drive."""
        self.averaging = {graph.args[node][0]: 1.0 for node in (*self.modulators, *self.valves)}
        """Values by node that turn each modulator into its average."""
        modulating = {graph.owner[node] for node in self.modulators}
        self.duties = [
            memory
            for memory in self.samples
            if graph.owner[memory] in modulating and self.sources[memory] != equations.time
        ]
        """The memories in which modulators hold their inputs."""

    def _switched_by(self, *names: str) -> list[int]:
        """The switches that a memory with one of these names throws."""
        memories = {each.node for each in self.equations.memories if any(name in each.name for name in names)}
        return [node for node in self.graph.nodes(["select"]) if self.graph.args[node][0] in memories]

    def _pulsed_valves(self) -> list[int]:
        """The switches of the valves that get nothing but on-off pulses, and so pass on their average."""
        graph = self.graph
        pulses = set(self._switched_by(AVERAGING_ON_OFF))

        def origin(node: int) -> Sequence[int]:
            if graph.op[node] == "delayed":
                return [self.sources[node]]
            return graph.args[node] if graph.op[node] in ("wire", "neg") else ()

        valves = self._switched_by(AVERAGING_IF_PULSED)
        others = {graph.args[node][0] for node in valves if pulses.isdisjoint(reachable([graph.args[node][1]], origin))}
        return [node for node in valves if graph.args[node][0] not in others]

    @cached_property
    def distorting(self) -> set[int]:
        """The operations that are nonlinear in a modulator's pulses, so that they do not pass on the average."""
        graph = self.graph

        def carried_from(node: int) -> Sequence[int]:
            if graph.op[node] == "delayed":
                return [self.sources[node]]
            return graph.args[node][1:2] if node in self.valves else graph.smooth_operands(node)

        pulses = graph.downstream(self.modulators, carried_from) if self.modulators else set()

        def distorts(node: int) -> bool:
            pulsed = [arg in pulses for arg in graph.args[node]]
            match graph.op[node]:
                case "mul":
                    return all(pulsed)
                case "div":
                    return pulsed[1]
            return any(pulsed) and graph.op[node] not in (*_LINEAR, "select")

        valves = {graph.owner[node] for node in self.valves}
        found = set(filter(distorts, range(len(graph)))) if pulses else set()
        return {node for node in found if graph.owner[node] not in valves or graph.op[node] == "mul"}

    def residual(self, variable: int, point: Point) -> float:
        """What is zero at an equilibrium: dx/dt for a state, and (next value − value) for a memory or a delay."""
        return point.values[self.sources[variable]] - point.values[variable] * (self.graph.op[variable] != "state")

    @cached_property
    def lifted_limits(self) -> dict[int, float]:
        """Values by node that remove all saturation: ±∞ for each limit, and 0 for each memory of being at one."""
        graph = self.graph
        tests = (node for node in graph.nodes(["gt"]) if graph.data[node] and graph.data[node][1].endswith("limit"))
        bounds = (pair for node in tests for pair in zip(graph.args[node], (-math.inf, math.inf), strict=True))
        rules = (rule for rule in self.equations.rules if rule.text and rule.text.endswith("limit"))
        sides = {target: 0.0 for rule in rules for target, _ in rule.changes if graph.op[target] == "memory"}
        return sides | {bound: beyond for bound, beyond in bounds if graph.op[bound] == "number"}

    @cached_property
    def ramps(self) -> list[int]:
        """The switches that a memory throws to a line in the time since an event, as a rate limiter's does.

        With the time held still such a line looks like rest, though it is on its way to the other branch.
        """
        graph = self.graph
        memories = {node for node in self.equations.changed_by_rules if graph.op[node] == "memory"}
        elapsed = [
            node
            for node in graph.nodes(["sub"])
            if graph.args[node][0] == self.equations.time and graph.args[node][1] in memories
        ]
        elapsed += self.always_idle  # Such as the travel at a wired rate.
        lines = graph.downstream(elapsed, lambda node: () if node in self.ports else graph.smooth_operands(node))
        outputs = {graph.args[wire][0] for wire in self.ports}
        running = set(self.equations.running.values())
        outputs |= {
            graph.args[node][1] for node in outputs if graph.op[node] == "select" and graph.args[node][0] in running
        }
        # A timer's other branch is 0, at which it never arrives.
        switches = [node for node in graph.nodes(["select"]) if node in outputs and graph.args[node][2] != ZERO]
        return [node for node in switches if graph.args[node][0] in memories and graph.args[node][1] in lines]

    @cached_property
    def ended_ramps(self) -> dict[int, float]:
        """Values by node that end all the `ramps`."""
        return {self.graph.args[node][0]: 0.0 for node in self.ramps}

    def _channel_names(self) -> dict[int, str]:
        """A name for each delayed signal: its block's, numbered if the block has several."""
        owners = {channel.node: self.graph.owner[channel.node] for channel in self.equations.channels}
        return dict(zip(owners, numbered(list(owners.values())), strict=True))

    def with_slopes(self, node: int) -> list[int]:
        """A wire, and then the wires that carry its time derivatives."""
        chain = [node]
        while chain[-1] in self.equations.slopes:
            chain.append(self.equations.slopes[chain[-1]])
        return chain

    def causes(self, node: int) -> Sequence[int]:
        """Every node that can ever affect this one directly: now, later, or by throwing a switch."""
        return [*self.graph.args[node], *self._indirect.get(node, ())]

    @cached_property
    def _indirect(self) -> dict[int, list[int]]:
        """The causes of each node that are not its operands: through integration, delay, updates and events."""
        causes = defaultdict(list, {node: [source] for node, source in self.sources.items()})
        for mode in self.equations.modes:
            causes[mode.node].append(mode.direct)
        for update in self.equations.updates:
            causes[update.target].append(update.value)
        for rule in self.equations.rules:
            for target, value in rule.changes:
                causes[target] += [rule.condition, value]
        return causes

    def between(self, starts: Iterable[int], ends: Iterable[int]) -> set[int]:
        """The nodes on any path from `starts` to `ends`."""
        return self.graph.downstream(starts, self.causes) & reachable(ends, self.causes)

    @cached_property
    def ports(self) -> set[int]:
        """The wires of every port, with those of their derivatives."""
        return {each for port in self.equations.wires.values() for wire in port for each in self.with_slopes(wire)}

    @cached_property
    def looped(self) -> set[int]:
        """The nodes that can affect themselves."""
        groups = components(range(len(self.graph)), self.causes)
        return {node for group in groups if len(group) > 1 for node in group}

    def is_looped(self, wire: int) -> bool:
        """Whether a signal can affect itself, if only by way of its derivative."""
        return not self.looped.isdisjoint(self.with_slopes(wire))

    @cached_property
    def changing(self) -> set[int]:
        """The nodes that can change during a run. The others follow from the parameters alone."""
        latches = [target for target, _ in self.equations.latches]
        return self.graph.downstream([*self.graph.nodes(_CHANGING_LEAVES), *self.sources, *latches], self.causes)

    @cached_property
    def nonlinear(self) -> set[int]:
        """The nodes that variables affect, other than by a sum with constant weights."""
        affected = self.graph.downstream([*self.sources, *self.equations.torn], self.causes)
        return {node for node in affected if not self._is_linear(node)}

    def _is_linear(self, node: int) -> bool:
        if node in self.sources:
            return node not in self.equations.changed_by_rules
        changing = [arg in self.changing for arg in self.graph.args[node]]
        match self.graph.op[node]:
            case "mul":
                return not all(changing)
            case "div":
                return not changing[1]
            case "select":
                return not changing[0]
        return self.graph.op[node] in _LINEAR

    @cached_property
    def timed(self) -> set[int]:
        """The nodes that are computed from the time."""
        return self.graph.downstream([self.equations.time], self.graph.args.__getitem__)

    @cached_property
    def moving(self) -> set[int]:
        """The nodes that are computed from the time or from a variable."""
        return self.graph.downstream([self.equations.time, *self.sources], self.graph.smooth_operands)
