"""Friction and control that are written as a direction: v / |v|, for a number or for a vector.

For a number that is sign(v), which slides as any comparison does. For a vector the norm in the divisor is given a
floor, a boundary layer that `kernel.accuracy.directions` keeps at zero until the motion has come to v = 0. Within it
the quotient is whatever holds v there, and it is left at a located event, when that would exceed a unit vector.
"""

from __future__ import annotations

from collections.abc import Container

from ....blocks.core.tape import ONE, ZERO
from ....graph.ordering import on_cycles, reachable
from ..equations import Equations, Root
from ..expressions import Graph, NotFoldable

_DIVISOR_AT_ZERO = 1e-100
"""What stands in for a norm that is exactly zero. The direction is then zero, and its slope all but infinite."""
_FACTORS = {"neg": (0,), "div": (0,), "mul": (1, 0)}
"""The operands that are factors of each operation's result."""


def guard_directions(equations: Equations, owners: Container[str]) -> None:
    """Rewrite each direction that one of the blocks `owners` computes, and that drives its own vector."""
    graph = equations.graph
    found = {}
    for node in (node for node in graph.nodes(["div"]) if graph.owner[node] in owners):
        elements = _elements(graph, graph.source_of(graph.args[node][1]))
        if elements and (cofactor := _cofactor(graph, graph.args[node][0], elements)) is not None:
            found[node] = (elements, cofactor)
    algebraic = on_cycles(found, graph.args.__getitem__)
    fed_back = on_cycles(found, equations.drivers)
    floored: dict[tuple[int, ...], int] = {}
    for node, (elements, cofactor) in found.items():
        if node in algebraic or node not in fed_back:
            continue
        graph.current_owner = graph.owner[node]
        numerator, norm = graph.args[node]
        if graph.widths and any(graph.op[each] == "gather" for each in reachable([node], equations.drivers)):
            raise NotFoldable("some elements of a direction may drive their vector, and others not")
        if len(elements) == 1:
            if node in graph.widths:
                raise NotFoldable("the new modes would be in another order than a saved state may have them")
            sign = graph("sub", graph.new("gt", (elements[0], ZERO)), graph.new("gt", (ZERO, elements[0])))
            graph.op[node] = "mul"
            graph.args[node] = (cofactor, sign)
        else:
            if elements not in floored:
                floored[elements] = _with_floor(equations, norm)
            graph.args[node] = (numerator, floored[elements])


def _elements(graph: Graph, norm: int) -> tuple[int, ...]:
    """The elements of the vector of which a node is the Euclidean norm or the absolute value; none if it is neither."""
    op = graph.op[norm]
    args = graph.args[norm]
    if op == "select":
        test, negated, value = args
        is_negation = graph.op[negated] == "neg" and graph.args[negated] == (value,)
        is_absolute = is_negation and graph.op[test] == "gt" and graph.args[test] == (ZERO, value)
        return (graph.source_of(value),) if is_absolute else ()
    terms = [args[0]] if op == "sqrt" else []
    elements: list[int] = []
    while terms:
        term = graph.source_of(terms.pop())
        factors = {graph.source_of(arg) for arg in graph.args[term]}
        if graph.op[term] == "add":
            terms += graph.args[term]
        elif graph.op[term] == "sum":
            terms += graph.args[term] * 2  # Its wide operand stands for more than one element.
        elif graph.op[term] == "mul" and len(factors) == 1:
            elements += factors
        else:
            return ()
    return tuple(sorted(elements))


def _cofactor(graph: Graph, product: int, elements: Container[int]) -> int | None:
    """The node for a product with one factor from `elements` left out, or None if it has no such factor."""
    product = graph.source_of(product)
    if product in elements:
        return ONE
    op = graph.op[product]
    args = graph.args[product]
    graph.current_owner = graph.owner[product]
    for at in _FACTORS.get(op, ()):
        if graph.op[args[at]] != "wire" or graph.source_of(args[at]) in elements:
            rest = _cofactor(graph, args[at], elements)
            if rest is not None:
                return graph(op, *args[:at], rest, *args[at + 1 :])
    return None


def _with_floor(equations: Equations, norm: int) -> int:
    """The node for a norm that is no less than the width of its boundary layer."""
    graph = equations.graph
    width = graph.stored("number", width=graph.width(norm))
    watched = graph("select", width, norm, ONE)  # Without a layer, there is nothing for the solver to look for.
    inside = graph.new("gt", (width, watched), ("stops sliding", "starts sliding"))
    equations.roots.append(Root(norm, ZERO, feeds_back=True, width=graph.slots[width], slack=-1, slope=-1))
    return graph("select", inside, width, graph("select", norm, norm, graph.literal(_DIVISOR_AT_ZERO)))
