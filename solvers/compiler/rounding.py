"""Running error analysis: how large the terms are from which a value is computed.

The rounding error of a value is about the machine epsilon times its term size. That is far above the value itself where
terms cancel, and it has the value's own unit, so it tells noise from signal at any scale.
"""

from __future__ import annotations

from collections.abc import Container, Sequence

from ...blocks.core.tape import ZERO
from ...graph.ordering import components
from .equations import Equations
from .expressions import MOVING_LEAVES
from .operations import PARTIALS

_MAX_ANGLE_TERMS = 1e12
"""Above this term size an angle is that between two noises. It could be anything, which is not excused as rounding."""


def term_sizes(equations: Equations, outputs: Sequence[int], moving: Container[int], loops: bool = False) -> list[int]:
    """The node for the term size s of each of `outputs`: s(y) = |y| + Σ |∂y/∂operand|·s(operand).

    Only `moving` nodes count: the rounding of the others is the same each time, so is no noise. The analysis stops at
    the unknowns of algebraic loops, unless it is to go through the `loops`.
    """
    graph = equations.graph
    sizes: dict[int, int] = {}

    def operands(node: int) -> Sequence[int]:
        if node in equations.torn or graph.op[node] in ("result", "sensitivity", "unknown"):
            return ()
        args = graph.args[node][1:] if graph.op[node] == "sample" else graph.smooth_operands(node)
        return [arg for arg in args if arg in moving]

    for group in components([node for node in outputs if node in moving], operands):
        for node in group:
            if loops and node in equations.torn:
                sizes[node] = _through_loop(equations, node, moving)
            else:
                # An operand with no size yet closes a cycle that has not been torn.
                known = {arg: sizes.get(arg) or graph("fabs", arg) for arg in operands(node)}
                sizes[node] = _term_size(equations, node, known)
    return [sizes.get(node, ZERO) for node in outputs]


def expand_term_sizes(equations: Equations) -> None:
    """Turn each `terms` node, which `Model.jumped` makes, into a wire that carries the term size of its operand."""
    graph = equations.graph
    if waiting := graph.nodes(["terms"]):
        moving = graph.downstream(graph.nodes(MOVING_LEAVES), graph.smooth_operands)
        graph.current_owner = graph.owner[waiting[0]]
        sizes = term_sizes(equations, [graph.args[node][0] for node in waiting], moving)
        for node, size in zip(waiting, sizes, strict=True):
            graph.op[node] = "wire"
            graph.args[node] = (size,)


def _term_size(equations: Equations, node: int, known: dict[int, int]) -> int:
    """The term size of one node, given those of its moving operands."""
    graph = equations.graph
    op = graph.op[node]
    args = graph.args[node]
    if not known:
        return graph("fabs", node)
    if op in ("select", "sample"):
        return graph(op, args[0], known.get(args[1], ZERO), known.get(args[2], ZERO), data=graph.data[node])
    if op in ("wire", "strict", "neg"):
        return known[args[0]]
    if op == "gather":
        return graph(op, *[known.get(arg, ZERO) for arg in args], data=graph.data[node])
    total = graph("fabs", node)
    if op == "sum":
        return graph("add", total, graph(op, known[args[0]], data=graph.data[node]))
    if op == "dot":
        return graph("add", total, graph("abs_dot", *[known.get(arg, ZERO) for arg in args], data=graph.data[node]))
    for arg, partial in zip(args, PARTIALS[op](graph, node, *args), strict=True):
        if arg in known:
            term = known[arg] if op in ("add", "sub") else graph("mul", graph("fabs", partial), known[arg])
            if op in ("sqrt", "cbrt", "pow"):
                term = graph("select", node, term, ZERO)  # Infinitely steep at zero.
            total = graph("add", total, term)
    if op == "atan2":
        return graph("select", graph.new("gt", (total, graph.literal(_MAX_ANGLE_TERMS))), ZERO, total)
    return total


def _through_loop(equations: Equations, unknown: int, moving: Container[int]) -> int:
    """The term size of a loop's unknown: that of the residuals, carried round the loop by the inverse Jacobian."""
    graph = equations.graph
    loop = equations.loops[equations.torn[unknown]]
    first = loop.unknowns.index(unknown) * len(loop.unknowns)
    total = graph("fabs", unknown)
    for at, size in enumerate(term_sizes(equations, [graph.args[each][0] for each in loop.unknowns], moving)):
        total = graph("add", total, graph("mul", graph("fabs", loop.inverse[first + at]), size))
    return total
