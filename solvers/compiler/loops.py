"""Finding algebraic loops, scalar by scalar, and tearing each into a few unknowns for the solver."""

from __future__ import annotations

from ...blocks.core.tape import ONE, ZERO
from ...graph.ordering import components, cycles, reachable
from .calculus import propagate
from .easing import eased_copies, has_exponentials
from .equations import AlgebraicLoop, Equations
from .expressions import NotFoldable
from .rounding import term_sizes


def tear_loops(equations: Equations) -> None:
    """Add an `AlgebraicLoop` for each cyclic strongly connected component of the graph, and each lone unknown."""
    graph = equations.graph
    needs = list(graph.args)
    for unknown in graph.nodes(["unknown"]):
        needs[unknown] += (unknown,)
    for group in cycles(range(len(graph)), needs.__getitem__):
        if graph.width(*group) > 1:
            raise NotFoldable("a wide signal is in an algebraic loop")
        graph.current_owner = graph.owner[group[0]]
        equations.loops.append(_torn(equations, group))


def _torn(equations: Equations, group: list[int]) -> AlgebraicLoop:
    """The algebraic loop of one strongly connected component, with its residuals and their Jacobian.

    A torn wire z with the operand g(z) has the residual z - g(z). A declared unknown's residual is its operand.
    """
    graph = equations.graph
    inside = set(group)
    unknowns = _tear_points(equations, group)
    for unknown in unknowns:
        equations.torn[unknown] = len(equations.loops)
        graph.slots[unknown] = graph.reserve(1)
    nodes = [
        node for (node,) in components(group, lambda node: [arg for arg in equations.operands(node) if arg in inside])
    ]

    operands = [graph.args[unknown][0] for unknown in unknowns]
    residuals, jacobian = _residuals(equations, nodes, unknowns, operands)
    depends_on_unknowns = not reachable(jacobian, equations.operands).isdisjoint(unknowns)
    switches = any(
        not inside.isdisjoint(graph.args[node])
        and not graph.smooth_operands(node)
        and graph.op[node] not in ("sample", "call")
        for node in nodes
    )
    inverse = [graph.stored("inverse", (unknowns[0],)) for _ in jacobian]
    loop = AlgebraicLoop(nodes, unknowns, residuals, jacobian, inverse, not (depends_on_unknowns or switches))
    if loop.linear:
        return loop
    loop = loop._replace(terms=term_sizes(equations, residuals, {*nodes, *residuals}))
    if len(unknowns) == 1 or not has_exponentials(equations, nodes):
        return loop
    limit = graph.stored("number")
    copies = eased_copies(equations, nodes, limit)
    operands = [copies.get(operand, operand) for operand in operands]
    nodes = _between(equations, unknowns, operands)
    residuals, jacobian = _residuals(equations, nodes, unknowns, operands)
    terms = term_sizes(equations, residuals, {*nodes, *residuals})
    return loop._replace(eased=[*residuals, *jacobian, *terms], exponent_limit=graph.slots[limit])


def _between(equations: Equations, unknowns: list[int], ends: list[int]) -> list[int]:
    """The nodes on the paths from a loop's unknowns to `ends`, both included, in data-flow order."""
    found = dict.fromkeys(unknowns)
    for (node,) in components(ends, equations.operands):
        if any(arg in found for arg in equations.operands(node)):
            found[node] = None
    return list(found)


def _residuals(
    equations: Equations, nodes: list[int], unknowns: list[int], operands: list[int]
) -> tuple[list[int], list[int]]:
    """The residuals of `unknowns` that have these `operands`, and their Jacobian by rows, through `nodes`."""
    graph = equations.graph
    gradients = {unknown: {column: ONE} for column, unknown in enumerate(unknowns)}
    propagate(equations, [node for node in nodes if node not in equations.torn], gradients)
    residuals = []
    jacobian = []
    for row, (unknown, operand) in enumerate(zip(unknowns, operands, strict=True)):
        is_wire = graph.op[unknown] == "wire"
        residuals.append(graph("sub", unknown, operand) if is_wire else operand)
        for column in range(len(unknowns)):
            change = gradients.get(operand, {}).get(column, ZERO)
            jacobian.append(graph("sub", ONE if row == column else ZERO, change) if is_wire else change)
    return residuals, jacobian


def _tear_points(equations: Equations, group: list[int]) -> list[int]:
    """The nodes at which to tear: every declared unknown, then, while a cycle is left, its wire that is read most.

    The tear is made where that signal is output, so that all who read it share one unknown.
    """
    graph = equations.graph
    torn = [node for node in sorted(group) if graph.op[node] == "unknown"]
    subgraphs = [set(group).difference(torn)]
    while subgraphs:
        subgraph = subgraphs.pop()
        operands = {node: [arg for arg in graph.args[node] if arg in subgraph] for node in sorted(subgraph)}
        for cycle in components(operands, operands.__getitem__):
            if len(cycle) > 1 or cycle[0] in operands[cycle[0]]:
                readers = dict.fromkeys(sorted(node for node in cycle if graph.op[node] == "wire"), 0)
                for arg in (arg for node in cycle for arg in operands[node] if arg in readers):
                    readers[arg] += 1
                torn.append(_driver(equations, max(readers, key=readers.__getitem__), len(cycle)))
                subgraphs.append(set(cycle) - {torn[-1]})
    return torn


def _driver(equations: Equations, wire: int, longest: int) -> int:
    """The first of the chain of wires that ends in `wire`. A ring of nothing but wires is followed `longest` times."""
    graph = equations.graph
    for _ in range(longest):
        if graph.op[graph.args[wire][0]] != "wire":
            break
        wire = graph.args[wire][0]
    return wire
