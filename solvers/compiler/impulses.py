"""Preparing the equations for impulses, which `kernel.impulses` carries out.

An ideal derivative is du/dt between jumps, plus a pulse: a leaf that is 0 except while a jump of u is being dealt with.
The order of an impulse is 0 for Dirac's δ, 1 for its derivative (a doublet), and so on.

A delay cannot store an impulse, so it carries the running total of their weights beside its signal. The total's jumps
become impulses again at the far end.
"""

from __future__ import annotations

from typing import NamedTuple

from ...blocks.core.tape import ONE, ZERO
from .calculus import HIGHEST_DERIVATIVE
from .equations import Equations, ImpulseSource, Rule, Total
from .expressions import NotFoldable
from .scheduling import Routine

_EVENT = "gives an impulse"
_NO_LIMIT = (
    "its input jumps, and the impulse that results has no definite effect: on its way to a state it is squared, or"
    " passes through some other function that does not grow in proportion."
)
_NO_DOUBLETS = "the derivative of an impulse cannot pass a delay whose length varies. Filter an ideal derivative."


class Tables(NamedTuple):
    """The fields of `structs.Impulses` that hold for every run. Each of `sources` begins a `structs.ImpulseSource`."""

    sources: list[tuple[int, int, int, int]]
    slots: list[int]
    orders: list[int]


def add_pulses(equations: Equations) -> None:
    """Give a pulse to each ideal derivative, and to each delay that an impulse can reach."""
    graph = equations.graph
    derivatives = graph.nodes(["differentiate"])
    if not derivatives:
        return
    orders = _orders(equations, derivatives)
    equations.impulse_orders = 1 + max(orders[node] for node in derivatives)
    if graph.widths:
        _check_foldable(equations, orders)
    equations.changed_by_impulses = {
        state for state, rate in equations.derivatives.items() if orders.get(rate, -1) >= 0
    }
    for node in derivatives:
        graph.current_owner = graph.owner[node]
        (operand,) = graph.args[node]
        pulse = _pulse(equations, graph.width(node))
        equations.impulse_sources.append(ImpulseSource(operand, node, pulse, 0, graph.data[node]))
        graph.op[node] = "wire"
        graph.args[node] = (graph("add", graph("slope", operand), pulse),)
        graph.data[node] = None
    for at, channel in enumerate(list(equations.channels)):
        if orders.get(channel.source, -1) >= 0:
            _carry_through_delay(equations, at, min(orders[channel.source] + 1, equations.impulse_orders))


def _check_foldable(equations: Equations, orders: dict[int, int]) -> None:
    """Refuse a folded graph if its elements differ in the impulses that reach them, or need several slots for those."""
    graph = equations.graph
    if equations.impulse_orders > 1 and any(node in graph.widths for node in graph.nodes(["differentiate"])):
        raise NotFoldable("a wide ideal derivative is in a diagram with doublets")
    if any(channel.node in graph.widths and orders.get(channel.source, -1) >= 0 for channel in equations.channels):
        raise NotFoldable("an impulse can reach a wide delay")
    if (equations.channels or equations.impulse_orders > 1) and not orders.keys().isdisjoint(graph.joins()):
        raise NotFoldable("an impulse may reach only some elements of a signal")


def _pulse(equations: Equations, width: int = 1) -> int:
    """A new pulse. Its time derivatives have the slots after its own, and each one's data is the node of the next."""
    graph = equations.graph
    first = graph.reserve(equations.impulse_orders * width)
    node = ZERO
    for order in reversed(range(equations.impulse_orders)):
        node = graph.stored("pulse", data=node, slot=first + order, width=width)
    return node


def _carry_through_delay(equations: Equations, at: int, order_count: int) -> None:
    """Add to channel number `at` a channel and a pulse for each order of impulse."""
    graph = equations.graph
    channel = equations.channels[at]
    graph.current_owner = graph.owner[channel.node]
    output = graph.stored("delayed", data=at, slot=graph.slots.pop(channel.node))
    equations.channels[at] = channel._replace(node=output)
    for order in range(order_count):
        total = graph.stored("total")
        delayed = graph.stored("delayed", data=len(equations.channels))
        equations.channels.append(channel._replace(node=delayed, source=total, initial=equations.zero))
        equations.totals.append(Total(total, channel.source, order))
        pulse = _pulse(equations)
        equations.impulse_sources.append(ImpulseSource(delayed, pulse, pulse, order, "Filter the ideal derivative."))
        if channel.length is not None:
            # δ(t - τ(t) - t0) has the weight 1/|1 - dτ/dt|. Read backwards, the total's jump changes sign too.
            pulse = graph("div", pulse, graph("sub", ONE, graph("slope", channel.length)))
            if order:
                equations.rules.append(Rule(graph.current_owner, "fail", _NO_DOUBLETS, graph("ne", total, ZERO), ()))
        output = graph("add", output, pulse)
    graph.op[channel.node] = "wire"
    graph.args[channel.node] = (output,)
    graph.data[channel.node] = None


def _orders(equations: Equations, derivatives: list[int]) -> dict[int, int]:
    """The highest order of impulse that can reach each node. Integrating lowers it: -1 is a jump, and -2 a kink."""
    graph = equations.graph
    readers: list[list[tuple[int, int]]] = [[] for _ in graph.op]
    for node, op in enumerate(graph.op):
        differentiates = op in ("differentiate", "slope")
        for operand in graph.args[node] if differentiates else graph.smooth_operands(node):
            readers[operand].append((node, int(differentiates)))
    for state, rate in equations.derivatives.items():
        readers[rate].append((state, -1))
    for channel in equations.channels:
        readers[channel.source].append((channel.node, 0))
    orders = dict.fromkeys(derivatives, 0)
    waiting = list(derivatives)
    while waiting:
        node = waiting.pop()
        for reader, change in readers[node]:
            order = min(orders[node] + change, HIGHEST_DERIVATIVE)
            if order > orders.get(reader, -HIGHEST_DERIVATIVE):
                orders[reader] = order
                waiting.append(reader)
    return orders


def add_reports(equations: Equations) -> None:
    """Give each source of impulses two rules that never hold, by which the kernel reports an event or a failure."""
    for at in range(len(equations.impulse_sources)):
        equations.rules += _reports(equations, at)


def _reports(equations: Equations, at: int) -> tuple[Rule, Rule]:
    """The rules that report an impulse of source number `at`, and its having no limit."""
    source = equations.impulse_sources[at]
    owner = equations.graph.owner[source.pulse]
    return Rule(owner, "change", _EVENT, ZERO, ()), Rule(owner, "fail", f"{_NO_LIMIT} {source.remedy}", ZERO, ())


def routine(equations: Equations) -> Routine:
    """The routine that `structs.Impulses` describes."""
    rates = equations.rates()
    rates += [source.output for source in equations.impulse_sources]
    rates += [total.signal for total in equations.totals]
    return Routine("impulses", [*rates, *(source.input for source in equations.impulse_sources)])


def tables(equations: Equations) -> Tables:
    """The kernel's tables. Each source is given a slot for its input as it was before the jump in hand."""
    graph = equations.graph
    rule_numbers = {rule._replace(rank=0): at for at, rule in enumerate(equations.rules) if rule.condition == ZERO}
    sources = []
    slots = list(range(len(equations.states)))
    orders = [0] * len(equations.states)
    for at, source in enumerate(equations.impulse_sources):
        event, failure = _reports(equations, at)
        sources.append((graph.slots[source.pulse], source.order, rule_numbers[event], rule_numbers[failure]))
        slots.append(graph.reserve(1))
        orders.append(source.order)
    for total in equations.totals:
        slots.append(graph.slots[total.node])
        orders.append(total.order)
    return Tables(sources, slots, orders)
