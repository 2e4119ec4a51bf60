"""Exact derivatives of the expression graph: in time, for ideal derivatives, and by states, for Jacobians."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence

from ...blocks.core.errors import DiagramError, Mistake
from ...blocks.core.products import LONG_ROW
from ...blocks.core.tape import ONE, ZERO
from ...graph.flat import FlatDiagram
from ...graph.ordering import components, reachable
from .equations import Equations
from .expressions import MOVING_LEAVES, Graph, NotFoldable
from .operations import MIXING, PARTIALS

Gradient = dict[int, int]
"""For each column on which a node depends, the node that holds the derivative."""
Mixer = Callable[[int, Mapping[int, Gradient]], Gradient]
"""For a folded graph: gives the gradient of a node that mixes elements, from those of its operands."""

HIGHEST_DERIVATIVE = 8
"""A time derivative above this order is taken to depend on itself: no real chain of them is so long."""


def chain(equations: Equations, node: int, changes: Mapping[int, int]) -> int:
    """The chain rule at one node: the node for Σ (∂node/∂operand)·changes[operand].

    `changes` maps each operand that changes to the node of its derivative. Modes are held.
    """
    graph = equations.graph
    op = graph.op[node]
    args = graph.args[node]
    if op in ("select", "sample"):
        # Not a weighted sum: the branch that is not taken may well be NaN.
        return graph(op, args[0], changes.get(args[1], ZERO), changes.get(args[2], ZERO), data=graph.data[node])
    if op in ("add", "sub"):
        first = changes.get(args[0], ZERO)
        second = changes.get(args[1], ZERO)
        return graph("neg", second) if op == "sub" and first == ZERO else graph(op, first, second)
    if op in MIXING:
        moved = [changes.get(arg, ZERO) for arg in args]
        return graph(op, *moved, data=graph.data[node]) if any(moved) else ZERO
    if op == "dot":
        return _dot_change(graph, node, {at: changes[arg] for at, arg in enumerate(args) if arg in changes})
    if op == "result":
        call = equations.calls[args[0]]
        sense = graph("sense", *graph.args[call.node], data=call.node)
        args = graph.args[call.node][2:]
        first = call.sensitivities.start + graph.data[node] * len(args)
        partials: Sequence[int] = [graph.stored("sensitivity", (sense,), slot=first + at) for at in range(len(args))]
    elif op in PARTIALS:
        partials = PARTIALS[op](graph, node, *args)
    else:
        return ZERO
    total = ZERO
    for arg, partial in zip(args, partials, strict=True):
        change = changes.get(arg, ZERO)
        term = graph("mul", partial, change)
        if op in ("sqrt", "cbrt", "pow"):
            term = graph("select", change, term, ZERO)  # Infinitely steep at zero, yet constant if its operand is.
        total = graph("add", total, term)
    return total


def _dot_change(graph: Graph, node: int, changes: Mapping[int, int]) -> int:
    """The derivative of a `dot`, given those of its operands by position. It is a `dot` too, unless few change."""
    coefficients = graph.data[node]
    changes = {at: change for at, change in changes.items() if change != ZERO}
    if len(changes) >= LONG_ROW:
        return graph("dot", *[changes.get(at, ZERO) for at in range(coefficients.size)], data=coefficients)
    total = ZERO
    for at, change in changes.items():
        total = graph("add", total, graph("mul", graph.number(coefficients.start + at), change))
    return total


def _dot_gradient(graph: Graph, node: int, gradients: Mapping[int, Gradient]) -> Gradient:
    """The gradient of a `dot`, in time proportional to the entries of its operands' `gradients`."""
    by_column: dict[int, dict[int, int]] = {}
    for at, arg in enumerate(graph.args[node]):
        for column, change in gradients.get(arg, {}).items():
            by_column.setdefault(column, {})[at] = change
    return {column: _dot_change(graph, node, changes) for column, changes in by_column.items()}


def expand_slopes(equations: Equations, flat: FlatDiagram) -> None:
    """Turn each `slope` node into a wire that carries the time derivative of its operand."""
    graph = equations.graph
    waiting = graph.nodes(["slope"])
    if not waiting:
        return
    # A wire counts as moving even if its source is not, because analysis may inject a signal there.
    constant = set(range(len(graph))) - graph.downstream(
        graph.nodes({*MOVING_LEAVES, "wire", "unknown", "pulse"}), graph.smooth_operands
    )
    orders = dict.fromkeys(waiting, 1)

    def expand(slope: int) -> None:
        node = graph.args[slope][0]
        if graph.op[node] == "slope":
            expand(node)
        order = orders.get(node, 0) + 1
        first_new = len(graph)
        graph.current_owner = graph.owner[slope]
        if order > HIGHEST_DERIVATIVE:
            raise _circular_derivative(flat, graph.owner[slope])
        changes = {
            arg: graph("slope", arg)
            for arg in graph.smooth_operands(node)
            if arg not in constant and graph.op[arg] != "literal"
        }
        derivative = _time_derivative(equations, node, changes)
        graph.op[slope] = "wire"
        graph.args[slope] = (derivative,)
        equations.slopes[node] = slope
        orders[slope] = order
        for new in range(first_new, len(graph)):
            orders[new] = order
            if graph.op[new] == "slope":
                waiting.append(new)

    while waiting:
        if graph.op[slope := waiting.pop()] == "slope":
            expand(slope)


def _time_derivative(equations: Equations, node: int, changes: Mapping[int, int]) -> int:
    """The node for the time derivative of `node`, given those of its operands in `changes`.

    The derivative of a delayed signal is the delayed derivative of its input, which takes a new channel. If
    the length τ varies, it is multiplied by 1 - dτ/dt.
    """
    graph = equations.graph
    op = graph.op[node]
    if op == "time":
        return ONE
    if op == "state":
        return equations.derivatives[node]
    if op == "pulse":
        return int(graph.data[node])
    if op == "unknown":
        return graph.new("unknown", (changes.get(graph.args[node][0], ZERO),))
    if op != "delayed":
        return chain(equations, node, changes)
    if node in graph.widths:
        raise NotFoldable("the new channels would be in another order than a saved state may have them")
    channel = equations.channels[graph.data[node]]
    previous_owner = graph.current_owner
    source = graph("slope", channel.source)
    graph.current_owner = graph.owner[node]
    delayed = graph.stored("delayed", data=len(equations.channels))
    graph.current_owner = previous_owner
    equations.channels.append(channel._replace(node=delayed, source=source, initial=equations.zero))
    if channel.length is not None:
        delayed = graph("mul", delayed, graph("sub", ONE, graph("slope", channel.length)))
    return delayed if channel.paused is None else graph("select", channel.paused, ZERO, delayed)


def _circular_derivative(flat: FlatDiagram, path: str) -> DiagramError:
    """The error for an ideal derivative whose input depends on that same derivative."""
    member = flat.parts[path].member
    return DiagramError(
        f"{member.title}: its ideal derivative does not exist, because its input depends on that same derivative with"
        " no integration between. Give it a filter time constant, such as tf: 0.01.",
        member.place,
    )


def find_undifferentiable(equations: Equations, flat: FlatDiagram) -> None:
    """Note each ideal derivative whose input has no equations to differentiate."""
    graph = equations.graph
    if not equations.smooth or not equations.calls:
        return
    varying = graph.downstream(graph.nodes(MOVING_LEAVES), graph.smooth_operands)
    for wire in equations.smooth:
        upstream = sorted(reachable([wire], graph.smooth_operands) & varying)
        if results := [node for node in upstream if graph.op[node] == "result"]:
            member = flat.parts[graph.owner[wire]].member
            cause = f"the Python function of '{graph.owner[results[0]]}', which has no equations to differentiate"
            message = f"{member.title}: its input comes from {cause}. {graph.data[wire]}"
            equations.undifferentiable.append(Mistake(message, member.place))


def propagate(
    equations: Equations, nodes: Iterable[int], gradients: dict[int, Gradient], mixer: Mixer | None = None
) -> None:
    """Forward-mode differentiation: extend `gradients` to `nodes`, which come in data-flow order."""
    graph = equations.graph
    for node in nodes:
        if mixer and graph.op[node] in MIXING:
            gradients[node] = mixer(node, gradients)
            continue
        if graph.op[node] == "dot":
            gradients[node] = _dot_gradient(graph, node, gradients)
            continue
        operands = graph.args[node][1:] if graph.op[node] == "sample" else graph.smooth_operands(node)
        known = {arg: gradients[arg] for arg in operands if gradients.get(arg)}
        if graph.op[node] in ("wire", "strict") or (
            graph.op[node] == "add" and len(known) == 1 and len(set(operands)) == 2
        ):
            gradients[node] = next(iter(known.values()), {})
            continue
        gradients[node] = {}
        for column in dict.fromkeys(column for gradient in known.values() for column in gradient):
            changes = {arg: gradient[column] for arg, gradient in known.items() if column in gradient}
            if (change := chain(equations, node, changes)) != ZERO:
                gradients[node][column] = change


def jacobian(
    equations: Equations,
    outputs: Sequence[int] | None = None,
    seeds: Mapping[int, Gradient] | None = None,
    mixer: Mixer | None = None,
) -> list[Gradient]:
    """The sparse Jacobian of the state derivatives, as a gradient for each state.

    The columns are the states, then the delayed signals, then the time. Through an algebraic loop r(z, x) = 0, the
    implicit function theorem gives ∂z/∂x = -(∂r/∂z)⁻¹·∂r/∂x.

    Other `outputs` may be differentiated, and `seeds` may give the gradients of the leaves, for other columns.
    """
    graph = equations.graph
    rates = equations.rates() if outputs is None else outputs
    leaves = [*(state.node for state in equations.states), *(channel.node for channel in equations.channels)]
    gradients = {node: {column: ONE} for column, node in enumerate([*leaves, equations.time])}
    gradients = gradients if seeds is None else dict(seeds)
    loop_of = {node: loop for loop in equations.loops for node in loop.nodes}

    def needs(node: int) -> Sequence[int]:
        """As `smooth_operands`, with each loop held together through its first node."""
        ring = loop_of[node].nodes if node in loop_of else []
        return [*graph.smooth_operands(node), *(ring if ring[:1] == [node] else ring[:1])]

    for group in components(rates, needs):
        if group[0] not in loop_of:
            propagate(equations, [node for node in group if node not in gradients], gradients, mixer)
            continue
        loop = loop_of[group[0]]
        inner = [node for node in loop.nodes if node not in equations.torn]
        propagate(equations, inner, gradients)
        # With the unknowns held, each operand changes by `drives`; the inverse carries that round the loop.
        drives = [gradients.get(graph.args[unknown][0], {}) for unknown in loop.unknowns]
        for row, unknown in enumerate(loop.unknowns):
            total = Gradient()
            gradients[unknown] = total
            for at, drive in enumerate(drives):
                combine = "add" if graph.op[loop.unknowns[at]] == "wire" else "sub"
                for column, change in drive.items():
                    term = graph("mul", loop.inverse[row * len(drives) + at], change)
                    total[column] = graph(combine, total.get(column, ZERO), term)
        propagate(equations, inner, gradients)
    return [gradients.get(rate, {}) for rate in rates]
