"""What analysis needs to know of a diagram's equations, whatever the values of its numbers."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property

from loopwright.graph.flat import Flat
from loopwright.graph.ordering import components, reachable
from loopwright.solvers.linking import link


class Structure:
    """Worked out once for a form of the diagram, and shared by every set of parameters that keeps the form."""

    def __init__(self, flat: Flat) -> None:
        self.equations = equations = link(flat)
        self.graph = graph = equations.graph
        self.samples = [node for node in graph.nodes(["sample"]) if graph.op[graph.args[node][2]] == "memory"]
        held = {graph.args[node][2] for node in self.samples}
        self.updates = [
            update
            for update in equations.updates
            if equations.clocks[update.clock].periodic and update.target not in held
        ]
        """The periodic updates of memories, other than those that only keep a sample."""
        self.clock_of = {clock.firing: clock for clock in equations.clocks}
        self.sources = equations.derivatives | {each.node: each.source for each in equations.channels}
        self.sources |= {update.target: update.value for update in self.updates}
        """For each state, delayed signal and sampled memory, the node that drives it."""
        self.names = {each.node: each.name for each in (*equations.states, *equations.memories, *equations.guesses)}
        self.names |= self._channel_names()
        self.states = {self.names[node]: node for node in self.sources if graph.op[node] != "delayed"}
        """The continuous states and the sampled memories, by name."""

    def _channel_names(self) -> dict[int, str]:
        owners = {channel.node: self.graph.owner[channel.node] for channel in self.equations.channels}
        counts, seen, names = Counter(owners.values()), Counter[str](), {}
        for node, owner in owners.items():
            names[node] = f"{owner}[{seen[owner]}]" if counts[owner] > 1 else owner
            seen[owner] += 1
        return names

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

    @cached_property
    def timed(self) -> set[int]:
        """The nodes that are computed from the time."""
        return self.graph.downstream([self.equations.time], self.graph.args.__getitem__)

    @cached_property
    def moving(self) -> set[int]:
        """The nodes that are computed from the time or from a variable."""
        return self.graph.downstream([self.equations.time, *self.sources], self.graph.carried)
