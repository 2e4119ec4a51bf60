"""Refusing to fold a graph if a pass would not find in it what it finds element by element.

A pass asks what a node depends on, or what depends on it. With operations on like elements, scalar operands and sums,
the answer is the same for each element of a wide node. After a `gather` it may not be, and the folded graph then gives
that of all the elements together. That does no harm to smooth arithmetic, but would make other modes and guards.
"""

from __future__ import annotations

from ....graph.ordering import reachable
from ..equations import Equations
from ..expressions import NotFoldable
from ..operations import MIXING, RELATIONS, STAIRCASES

_GUARDED = RELATIONS | STAIRCASES | {"eq", "ne", "sqrt", "cbrt", "pow"}
"""The operations that become modes or are given guards, depending on what is around them."""
_TRACED_THROUGH_STATES = frozenset(["differentiate", "at_tick"])
"""The operations whose passes follow paths round the diagram's feedback loops."""


def check_copied(equations: Equations) -> None:
    """Check a folded graph into which the tapes have just been copied."""
    graph = equations.graph
    operands = graph.args.__getitem__
    if graph.nodes(_TRACED_THROUGH_STATES):
        raise NotFoldable("it has an ideal derivative, or a sampled block that can be disabled")
    gathers = graph.nodes(["gather"])
    joins = [node for node in gathers if len(graph.args[node]) > 1]
    # A gather that only displays part of a signal changes nothing that is found of the rest.
    steering = reachable(_steering(equations) if gathers else (), operands)
    gathers = [node for node in gathers if node in steering or any(graph.op[arg] != "wire" for arg in operands(node))]
    around = reachable(gathers, operands) | (graph.downstream(joins, operands) if joins else set())
    if any(graph.op[node] in _GUARDED for node in around):
        raise NotFoldable("a switch or a root is in line with a signal that is taken apart or joined")
    divisors = [graph.source_of(graph.args[node][1]) for node in graph.nodes(["div"])]
    norms = [node for node in divisors if graph.op[node] in ("sqrt", "select")]
    if any(graph.op[node] in MIXING for node in reachable(norms, operands)):
        raise NotFoldable("it may have the direction of a wide vector")


def _steering(equations: Equations) -> list[int]:
    """The nodes from which passes look upstream, to see what a switch acts on."""
    return [
        *equations.derivatives.values(),
        *(channel.source for channel in equations.channels),
        *(rule.condition for rule in equations.rules),
        *equations.graph.nodes([*_GUARDED, "slope"]),
    ]


def check_linked(equations: Equations) -> None:
    """Check folded equations that all the passes have been through."""
    graph = equations.graph
    widths = graph.widths
    if not widths.keys().isdisjoint(equations.memoized):
        raise NotFoldable("the exact method needs each of a few hundred sines by itself")
    rooted = [root.operand for root in equations.roots if root.operand in widths]
    if any(graph.op[node] == "gather" for node in reachable(rooted, equations.drivers)):
        raise NotFoldable("some of the roots of a wide signal may feed back, and others not")
    assignments = [(update.target, update.value) for update in equations.updates] + equations.latches
    assignments += [
        (target, each) for rule in equations.rules for target, value in rule.changes for each in (value, rule.condition)
    ]
    if any(target not in widths and value in widths for target, value in assignments):
        raise NotFoldable("a pass has made one memory for all the elements of a signal")
