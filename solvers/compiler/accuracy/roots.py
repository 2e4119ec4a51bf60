"""Roots at the edge of their domain: a tank that drains as sqrt(h), an orifice at rest.

A power a^p with 0 < p < 1 is infinitely steep at zero, and has no value below it. Yet a state that is right within its
tolerance may end a little below zero, or settle where no method is stable. So each power of a moving operand becomes

    max(a, 0)·width^(p - 1)    if -slack < a < width
    a^p                        otherwise

which is continuous. That range of a is the root's zone. `kernel.accuracy.roots` keeps `width` and `slack` below the
tolerance of the operand. Both are 0 until a run takes its first step. An operand that truly turns negative gives NaN.
"""

from __future__ import annotations

from ....blocks.core.tape import ZERO
from ....graph.ordering import on_cycles
from ..equations import Equations, Root
from ..expressions import Graph

_POWERS = {"sqrt": 1 / 2, "cbrt": 1 / 3}
"""The operations that are roots, other than `pow`."""


def guard_roots(equations: Equations) -> None:
    """Give a zone to each power of an operand that depends on a state, unless it is part of an algebraic loop."""
    graph = equations.graph
    powers = graph.nodes([*_POWERS, "pow"])
    if not powers:
        return
    integrated = graph.downstream(graph.nodes(["state", "delayed"]), graph.smooth_operands)
    powers = [node for node in powers if graph.args[node][0] in integrated and not _is_norm(graph, node)]
    algebraic = on_cycles(powers, graph.args.__getitem__)
    fed_back = on_cycles(powers, equations.drivers)
    for node in powers:
        graph.current_owner = graph.owner[node]
        op = graph.op[node]
        power = graph.source_of(graph.args[node][1]) if op == "pow" else graph.literal(_POWERS[op])
        if node not in algebraic and graph.op[power] in ("literal", "number"):
            equations.roots.append(_guard(graph, node, power, node in fed_back))
    vars(equations).pop("varying", None)  # It was worked out without the new nodes.


def _is_norm(graph: Graph, node: int) -> bool:
    """Whether a power's operand is a sum of squares. That is never negative, and its square root is never steep."""
    terms = [graph.args[node][0]]
    while terms:
        term = terms.pop()
        if graph.op[term] in ("add", "sum", "gather"):
            terms += graph.args[term]
        elif graph.op[term] != "mul" or len(set(graph.args[term])) > 1:
            return False
    return True


def _guard(graph: Graph, node: int, power: int, feeds_back: bool) -> Root:
    """Turn a power into the choice between itself and the straight line. A cube root's line goes on below zero."""
    operand = graph.args[node][0]
    is_odd = graph.op[node] == "cbrt"
    width, slack, slope = (graph.stored("number", width=graph.width(operand, power)) for _ in range(3))
    exact = graph.new(graph.op[node], graph.args[node])
    lowest = graph("neg", width if is_odd else slack)
    inside = graph("and", graph.new("gt", (width, operand)), graph.new("gt", (operand, lowest)))
    kept = operand if is_odd else graph("select", graph.new("gt", (ZERO, operand)), ZERO, operand)
    graph.op[node] = "select"
    graph.args[node] = (inside, graph("mul", kept, slope), exact)
    return Root(operand, power, feeds_back, graph.slots[width], graph.slots[slack], graph.slots[slope])
