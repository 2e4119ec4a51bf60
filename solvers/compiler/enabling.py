"""What the compiler adds for blocks that can be disabled. `blocks.core.gating` has rewritten their equations."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

from ...blocks.core.tape import ONE, ZERO
from ...graph.ordering import components, reachable
from .equations import Equations, Mode
from .expressions import Graph, NotFoldable

_MOVING_WHEN_DISABLED = frozenset(["time", "ticks", "noise", "delayed", "unknown", "call", "slope", "differentiate"])


def resolve_gates(equations: Equations) -> None:
    """Turn the operations `held` and `at_tick` into ordinary ones.

    A held output is the memory of its last value, or else itself if it follows from frozen states alone. So an
    integrator that is disabled from the start shows its initial value, where a gain shows 0.
    """
    graph = equations.graph
    for node in graph.nodes(["held"]):
        value = graph.args[node][1]
        graph.op[node] = "select"
        if _is_frozen(graph, value, graph.owner[node]):
            graph.op[node] = "wire"
            graph.args[node] = (value,)
    gates = graph.nodes(["at_tick"])
    for gate in gates:
        graph.op[gate] = "wire"
    for group in list(components(gates, graph.args.__getitem__)):
        if len(group) > 1:
            if not graph.widths.keys().isdisjoint(group):
                raise NotFoldable("a wide sample decides whether its own block is enabled")
            _look_before_the_tick(graph, set(group), set(gates).intersection(group))


def _look_before_the_tick(graph: Graph, loop: set[int], gates: set[int]) -> None:
    """Break a loop from a block's samples to its own `enable`: a tick acts if the block was enabled as it came."""

    def operands(node: int) -> list[int]:
        return [] if graph.op[node] == "sample" else [arg for arg in graph.args[node] if arg in loop]

    groups = list(components([graph.args[gate][0] for gate in sorted(gates)], operands))
    if any(len(group) > 1 for group in groups):
        return  # It is an algebraic loop between the ticks too.
    before: dict[int, int] = {}  # Each node of the loop, worked out from the held samples in place of the new ones.
    for (node,) in groups:
        graph.current_owner = graph.owner[node]
        args = [before.get(arg, arg) for arg in graph.args[node]]
        if graph.op[node] == "sample":
            before[node] = args[2]
        elif graph.op[node] == "wire":
            before[node] = args[0]
        elif graph.op[node] not in ("call", "result"):
            before[node] = graph(graph.op[node], *args, data=graph.data[node])
    for gate in gates:
        graph.args[gate] = tuple(before.get(arg, arg) for arg in graph.args[gate])


def _is_frozen(graph: Graph, value: int, path: str) -> bool:
    """Whether a node stands still while the block or subsystem at `path` is disabled."""

    def is_outside(node: int) -> bool:
        return graph.op[node] == "wire" and not f"{graph.owner[node]}.".startswith(f"{path}.")

    def operands(node: int) -> tuple[int, ...]:
        if is_outside(node) or graph.op[node] == "sample":
            return ()
        return graph.args[node]

    return not any(is_outside(node) or graph.op[node] in _MOVING_WHEN_DISABLED for node in reachable([value], operands))


def silenced(graph: Graph, mode: Mode, running: int) -> Mode:
    """A mode that keeps its value, and so gives no events, while its block is not `running`."""
    event_functions = tuple(graph("select", running, each, ONE) for each in mode.event_functions)
    return mode._replace(direct=graph("select", running, mode.direct, mode.node), event_functions=event_functions)


def wait_for_resets(equations: Equations, needs: Callable[[Any], Sequence[Any]]) -> None:
    """Hold back the rules of a block that both causes a reset and reads what it changes, until that is done.

    A state that resets a timer would otherwise see the old time, and end at once. `needs` gives what a node is made
    from, including the names of the blocks whose rules change it, and what those read.
    """
    graph = equations.graph
    triggers: dict[str, list[int]] = {}
    for rule in equations.rules:
        if rule.kind == "trigger":
            triggers.setdefault(rule.owner, []).append(rule.condition)
    read_by = functools.cache(lambda owner: reachable([owner], needs))
    pending: dict[str, int] = {}  # For each block that must wait: whether a reset is still to be done.
    for reset in (rule for rule in equations.rules if rule.kind == "reset"):
        for owner in _causes(reset.owner, triggers[reset.owner], needs):
            if any(target in read_by(owner) for target, _ in reset.changes):
                for condition in (reset.condition, *triggers[reset.owner]):
                    pending[owner] = graph("or", pending.get(owner, ZERO), condition)
    for at, rule in enumerate(equations.rules):
        if rule.owner in pending and rule.kind == "change" and rule.condition != ZERO:
            condition = graph("select", pending[rule.owner], ZERO, rule.condition)
            equations.rules[at] = rule._replace(condition=condition)


def _causes(owner: str, triggers: Sequence[Any], needs: Callable[[Any], Sequence[Any]]) -> list[str]:
    """The other blocks whose rules can set off the resets of `owner`."""
    upstream = reachable(triggers, lambda item: () if item == owner else needs(item))
    return sorted(item for item in upstream if isinstance(item, str) and item != owner)
