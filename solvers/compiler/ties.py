"""Staircases and comparisons of time, with their ties decided as exact arithmetic would decide them.

At the tick t = 0.3, t/0.1 comes out just under 3, and its floor must still be 3. So where such a switch is observed, an
operand within its own rounding error of an edge counts as on that edge. A switch that the solver locates is observed by
samplers, and a staircase also by rows on a grid. Between those it keeps its held mode.

A ramp may also come from an integrator or a delay. A located staircase of one takes an edge that is only rounding ahead
(see `location.look_ahead`), so one that is not located is given the same reach.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ...blocks.core.tape import ONE, ZERO
from ...graph.ordering import components, on_cycles, reachable
from ..kernel.structs import Observer
from .calculus import chain
from .equations import Equations
from .operations import FUNCTIONS, STAIRCASES
from .rounding import term_sizes

_ROUNDING = 2.0**-47
"""The error of an operand over its term size. It is that of the time: the kernel's relative time tolerance."""
_REACH = 2.0**-44
"""The share of its operand by which a staircase looks ahead: 8 time tolerances, as the kernel does."""
_MAX_REACH = 1e-6
"""The most levels by which it does so, so that a very large count stays right."""
_COMPARISONS = frozenset(["gt", "ge", "eq", "ne"])


class Tie(NamedTuple):
    """A `switch` that depends on time alone, its `exact` form, and the wire that is true while that form is used."""

    switch: int
    exact: int
    selector: int


def decide_ties(equations: Equations) -> list[Tie]:
    """Give an exact form to each switch that depends on time alone and that a signal depends on."""
    graph = equations.graph

    def operands(node: int) -> tuple[int, ...]:
        return graph.args[node][1:2] if graph.op[node] == "sample" else tuple(graph.smooth_operands(node))

    switches = graph.nodes(_COMPARISONS | STAIRCASES)
    compared = reachable((arg for node in switches for arg in graph.args[node]), operands)
    if equations.time not in compared:
        return []
    not_of_time = graph.downstream(graph.nodes(["state", "delayed", "unknown", "result"]), operands, compared)
    switches = [node for node in switches if not_of_time.isdisjoint(graph.args[node])]
    timed = graph.downstream([equations.time], operands) if switches else set()
    switches = [node for node in switches if not timed.isdisjoint(graph.args[node])]
    if not switches:
        return []
    visible = reachable([wire for port in equations.wires.values() for wire in port], graph.args.__getitem__)
    visible |= reachable([update.value for update in equations.updates], graph.args.__getitem__)
    looped = graph.downstream(on_cycles(switches, graph.args.__getitem__), operands, compared)
    # A sine's zero is no tie that anyone wrote: a comparison of it takes the value that it is about to have.
    transcendental = graph.downstream(graph.nodes(FUNCTIONS.split()), operands, compared)
    driving = [*equations.derivatives.values(), *(channel.source for channel in equations.channels)]
    integrated = reachable(driving, graph.between_instants)
    return [
        _with_exact_form(equations, node, timed, node in integrated)
        for node in switches
        if node in visible
        and looped.isdisjoint(graph.args[node])
        and (graph.op[node] in STAIRCASES or transcendental.isdisjoint(graph.args[node]))
    ]


def decide_unlocated_ties(equations: Equations, ties: list[Tie]) -> None:
    """Once the modes are made, give each switch that is not located its exact form at all times.

    An equality of moving values is the exception. It holds for no length of time, so the solver must not see it hold.
    """
    graph = equations.graph
    for tie in ties:
        if graph.op[tie.switch] in ("eq", "ne") and not equations.varying.isdisjoint(graph.args[tie.switch]):
            graph.args[tie.selector] = (equations.observer,)
        elif graph.op[tie.switch] != "mode":
            graph.args[tie.selector] = (ONE,)
    decided = {node for tie in ties for node in (tie.switch, tie.exact)} | {mode.direct for mode in equations.modes}
    _reach_ahead(equations, decided)


def _reach_ahead(equations: Equations, decided: set[int]) -> None:
    """Let each floor of a moving operand, other than those `decided`, take an edge that is only rounding ahead."""
    graph = equations.graph
    for node in graph.nodes(["floor"]):
        (operand,) = graph.args[node]
        if node not in decided and operand in equations.varying:
            graph.current_owner = graph.owner[node]
            reach = graph("mul", graph("fabs", operand), graph.literal(_REACH))
            most = graph.literal(_MAX_REACH)
            graph.args[node] = (graph("add", operand, graph("select", graph.new("gt", (reach, most)), most, reach)),)


def _with_exact_form(equations: Equations, node: int, timed: set[int], is_integrated: bool) -> Tie:
    """Make `node` choose between its exact form and a copy of what it was."""
    graph = equations.graph
    op = graph.op[node]
    args = graph.args[node]
    graph.current_owner = graph.owner[node]
    size = ZERO
    for each in term_sizes(equations, args, timed):
        size = graph("add", size, each)
    is_finite = graph.new("gt", (graph.literal(math.inf), size))
    error = graph("select", is_finite, graph("mul", size, graph.literal(_ROUNDING)), ZERO)
    if op in STAIRCASES:
        exact = graph.new(op, (graph("add", args[0], error),), graph.data[node])
        observed = equations.observer
    else:
        excess = graph("sub", *args)
        clear = graph("select", graph.new("ge", (error, graph("fabs", excess))), ZERO, excess)
        exact = graph.new(op, (clear, ZERO))
        observed = graph("eq", equations.observer, graph.literal(Observer.SAMPLER))
    tie = Tie(graph.new(op, args, graph.data[node]), exact, graph.new("wire", (observed,)))
    unobserved = tie.switch
    if is_integrated and op in ("eq", "ne"):
        # A step may begin just where moving values are equal, which must add nothing to an integral.
        is_passing = graph("now", graph.new("ne", (rate_of(equations, graph("sub", *args)), ZERO)))
        unobserved = graph("select", is_passing, ZERO if op == "eq" else ONE, tie.switch)
    graph.op[node] = "select"
    graph.args[node] = (tie.selector, graph("now", exact), unobserved)
    graph.data[node] = None
    return tie


def rate_of(equations: Equations, formula: int) -> int:
    """The node for the derivative of a formula of time alone."""
    rates = {equations.time: ONE}
    for group in components([formula], equations.graph.smooth_operands):
        for node in group:
            if node not in rates:
                rates[node] = chain(equations, node, rates)
    return rates[formula]
