"""Finding the groups of states that may decay by many decades and then grow again from what is left.

The solution of dx/dt = (t - 10)·x falls to 2e-22 of its start and comes back. An error that was negligible beside its
peak comes back with it, so such a state must be held to `rtol` however small it is. Two things mark a group:

- Its states all drive one another, perhaps through delays, samplers and limits. Or it is a part of such a loop whose
  rates have no term in the other states alone: one state, or those that drive one another directly.
- That feedback is scaled or switched by another value that changes, so a decay need not last.

An input that is added plays no part here, since it may be zero. If it is not, the group does not die away, and its
tolerances stay as they are.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from ....blocks.core.tape import ZERO
from ....graph.ordering import components, reachable
from ..equations import Equations
from ..expressions import MOVING_LEAVES, Graph, NotFoldable
from ..operations import ALIASES, MIXING, SUMS

_KEEPING_ZERO = ALIASES | SUMS | {"neg", "select", "sin", "tan", "asin", "atan", "sinh", "tanh", "expm1", "log1p"}
"""The operations that are zero if all their smooth operands are, and have a finite slope there."""
_CHANGING = MOVING_LEAVES | {"memory", "ticks", "noise"}
"""The leaves that can change during a run."""


class Group(NamedTuple):
    """States that decay together, and perhaps the delayed signals in their loop.

    Wide `nodes` (see `folding`) stand for a group for each element, unless their sum makes them one `whole`.
    """

    nodes: frozenset[int]
    whole: bool


def find_regrowing(equations: Equations) -> list[Group]:
    """The groups that may grow again. A node that is in several belongs to the last."""
    graph = equations.graph
    steep = {root.operand for root in equations.roots}  # These may take a state to zero in a finite time.
    if not (products := _with_coefficients(equations)):
        return []
    sources: dict[int, Sequence[int]] = {node: graph.args[node][1:] for node in graph.nodes(["sample"])}
    sources |= {update.target: [update.value] for update in equations.updates}
    sources |= {channel.node: [channel.source] for channel in equations.channels}
    groups: list[Group] = []
    for nodes in components(products, lambda node: sources.get(node) or equations.drivers(node)):
        states = [node for node in nodes if graph.op[node] == "state"] if len(nodes) > 1 else None
        if not states or products.isdisjoint(nodes):
            continue
        if any(graph.op[node] == "gather" for node in nodes):
            raise NotFoldable("the elements of a wide state may or may not drive one another")
        loop = _Loop(equations, set(nodes), sources, products)
        if steep.isdisjoint(nodes) and loop.has_changing_coefficient(loop.all_states):
            groups.append(loop.all_states._replace(nodes=loop.all_states.nodes.union(loop.sources)))
        if sum(map(graph.width, states)) > 1:
            groups += [part for part in loop.self_scaling_parts(steep) if loop.has_changing_coefficient(part)]
    return groups


def _with_coefficients(equations: Equations) -> set[int]:
    """The products, quotients and choices that may have a changing coefficient. Most models have few, or none."""
    graph = equations.graph
    plain = set(graph.nodes(["number", "literal"])) - {ZERO}
    event_functions = {node for mode in equations.modes for node in mode.event_functions}
    nodes = graph.nodes(["mul", "div", "select"])
    nodes = [node for node in nodes if node not in event_functions and plain.isdisjoint(graph.args[node])]
    changing = graph.downstream(graph.nodes(_CHANGING | {"mode"}), graph.args.__getitem__) if nodes else set()

    def may_have_one(node: int) -> bool:
        first, *rest = graph.args[node]
        if graph.op[node] != "select":
            return changing.issuperset(graph.args[node])
        is_limit = graph.op[first] == "mode" and not set(rest).isdisjoint(graph.args[graph.data[first]])
        return first in changing and not is_limit

    return set(filter(may_have_one, nodes))


class _Loop:
    """The `nodes` of a feedback loop.

    `sources` has what each delayed or sampled value follows, and `products` the nodes that may scale a signal.
    """

    def __init__(
        self, equations: Equations, nodes: set[int], sources: Mapping[int, Sequence[int]], products: set[int]
    ) -> None:
        self.graph = equations.graph
        self.derivatives = equations.derivatives
        self.drivers = equations.drivers
        self.nodes = nodes
        self.sources = {node: source for node, source in sources.items() if node in nodes}
        self.products = products
        owners = {self.graph.owner[node] for node in nodes}
        memories = [node for node in equations.changed_by_rules if self.graph.op[node] == "memory"]
        self.own_memories = {node for node in memories if self.graph.owner[node] in owners}
        """The memories by which its own blocks tell whether they are stuck or limited. Those follow the loop."""
        self.all_states = self._states_of(nodes)

    def _states_of(self, nodes: Collection[int]) -> Group:
        """The group of the states among nodes that all drive one another."""
        states = frozenset(node for node in nodes if node in self.derivatives)
        is_scalar = self.graph.widths.keys().isdisjoint(states)
        return Group(states, is_scalar or any(self.graph.op[node] == "sum" for node in nodes))

    def self_scaling_parts(self, steep: set[int]) -> list[Group]:
        """The parts of the loop that can stay at zero whatever the rest of it does, the largest first.

        Inputs from outside the loop are taken to be zero. No part has a `steep` node in its own feedback.
        """
        parts: dict[int, set[Group]] = {}
        for nodes in components(self.nodes, lambda node: self.nodes.intersection(self.drivers(node))):
            if steep.isdisjoint(nodes) and not self.derivatives.keys().isdisjoint(nodes):
                part = self._states_of(nodes)
                parts |= {state: {part, self._states_of([state])} for state in part.nodes}
        zeroed_by = self._zeroed_by(parts)
        smaller = set().union(*parts.values()) - {self.all_states}
        return [
            part
            for part in sorted(smaller, key=lambda part: (-len(part.nodes), not part.whole, min(part.nodes)))
            if all(part in zeroed_by[self.derivatives[state]] for state in part.nodes)
        ]

    def _zeroed_by(self, parts: Mapping[int, set[Group]]) -> dict[int, set[Group]]:
        """For each node, which of the `parts`, listed by their states, make it zero if they are zero."""
        graph = self.graph

        def inside(node: int) -> Sequence[int]:
            return [each for each in self.sources.get(node) or graph.smooth_operands(node) if each in self.nodes]

        found: dict[int, set[Group]] = {}
        for node, *others in components(self.nodes, inside):
            op = graph.op[node]
            operands = [found.get(operand, set()) for operand in inside(node)]
            if others:  # A loop with no continuous state in it.
                found |= {each: set() for each in (node, *others)}
            elif op == "state":
                found[node] = parts.get(node, set())
            elif op == "sum":
                found[node] = {part for part in operands[0] if part.whole}
            elif op == "mul":
                found[node] = set().union(*operands)
            elif op == "div":
                numerator, denominator = (found.get(each, set()) for each in graph.args[node])
                found[node] = numerator - denominator
            else:
                found[node] = set.intersection(*operands) if op in _KEEPING_ZERO or op == "delayed" else set()
        return found

    def has_changing_coefficient(self, group: Group) -> bool:
        """Whether the feedback of a group is scaled or switched by another changing value, other than to zero."""
        graph = self.graph
        states = group.nodes
        read = reachable([_unfrozen(graph, self.derivatives[state]) for state in states], self._operands)
        leaves = {node for node in read if graph.op[node] in _CHANGING and node not in self.sources}
        own = graph.downstream(states, self._operands, read)
        others = [] if group.whole else [node for node in own if graph.op[node] in MIXING]  # The other elements.
        changing = graph.downstream([*leaves.difference(states, self.own_memories), *others], self._operands, read)
        for node in self.products & own:
            first, second, *_ = graph.args[node]
            if graph.op[node] == "select":
                if first in changing and first not in own:
                    return True
            elif (first in own and second in changing) or (second in own and first in changing):
                return True
        return False

    def _operands(self, node: int) -> Sequence[int]:
        """What a node's value depends on, by way of comparisons and of the loop's delays too."""
        return self.sources.get(node) or self.graph.through_modes(node)


def _unfrozen(graph: Graph, rate: int) -> int:
    """A rate without the choices that set it to zero, as a limit or an `enable` does."""
    rate = graph.source_of(rate)
    while graph.op[rate] == "select" and ZERO in graph.args[rate][1:]:
        _, first, second = graph.args[rate]
        rate = graph.source_of(second if first == ZERO else first)
    return rate
