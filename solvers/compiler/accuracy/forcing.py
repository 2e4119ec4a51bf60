"""Finding the formulas of time that drive a model, which `kernel.accuracy.forcing` checks between a step's stages."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ....blocks.core.tape import ZERO
from ....graph.ordering import reachable
from ..equations import Equations
from ..operations import FUNCTIONS
from ..ties import rate_of

_CURVED = frozenset([*FUNCTIONS.split(), "div", "result"])
"""The operations that can make a narrow feature. Sums and products of time alone are polynomials, which cannot."""
_SHARPENING = frozenset(["exp", "expm1", "tanh", "erf", "atan", "cosh", "div", "pow"])
"""The operations that can make a narrow bump out of smooth operands."""


class Centres(NamedTuple):
    """The indicators, which pass through zero at the centre of any bump that a formula of time may have."""

    nodes: list[int]
    """Those that are rates of arguments, those that are arguments, and last the summed frequency of their sines."""
    rate_count: int


def find_forcing(equations: Equations, driven: Sequence[int]) -> list[int]:
    """The largest parts of the `driven` nodes that vary with time alone, and may do so faster than a step foresees.

    A source block that limits the step has foreseen its own variation.
    """
    graph = equations.graph
    limits = set(equations.step_limits)
    foreseen = {graph.owner[node] for node, slot in graph.slots.items() if slot in limits}
    curved = [node for node in graph.nodes(_CURVED) if graph.owner[node] not in foreseen]
    upstream = reachable(curved, graph.smooth_operands)
    if equations.time not in upstream:
        return []
    timed = graph.downstream([equations.time], graph.smooth_operands, upstream)
    curved = [node for node in curved if (graph.args[node][1] if graph.op[node] == "div" else node) in timed]
    if not curved:
        return []
    others = graph.downstream([*graph.nodes(["state", "delayed"]), *equations.torn], graph.between_instants)
    forcing = graph.downstream(curved, graph.smooth_operands) - others
    read = reachable(driven, lambda node: () if node in forcing else graph.smooth_operands(node))
    return sorted(read & forcing)


def find_crests(equations: Equations, driven: Sequence[int]) -> list[int]:
    """Further formulas of time to check: a bump at each crest of a source that is in an exponential with a state.

    A diode's current exp(a(t) - x) flows only near the maxima of a, which a step that resolves a can pass over. There
    it has the shape of exp(a'² / 2a''), which depends on no state. That is taken as zero where a curves upwards.
    """
    graph = equations.graph
    exponentials = graph.nodes(["exp", "expm1"])
    upstream = reachable(exponentials, graph.smooth_operands)
    if equations.time not in upstream:
        return []
    timed = graph.downstream([equations.time], graph.smooth_operands, upstream)
    read = reachable(driven, graph.smooth_operands)

    def is_of_time_alone(node: int) -> bool:
        parts = reachable([node], graph.between_instants)
        return not any(graph.op[part] in ("state", "delayed", "result") or part in equations.torn for part in parts)

    crests = []
    for node in exponentials:
        if node not in timed or node not in read or is_of_time_alone(node):
            continue
        if any(graph.op[part] == "result" for part in reachable([node], graph.smooth_operands)):
            continue
        graph.current_owner = graph.owner[node]
        rate = rate_of(equations, graph.args[node][0])
        curvature = rate_of(equations, rate)
        if curvature != ZERO and is_of_time_alone(rate):
            bend = graph("sub", curvature, graph("fabs", curvature))
            bump = graph("exp", graph("div", graph("mul", rate, rate), bend))
            crests.append(graph("select", bend, bump, ZERO))
    return crests


def find_centres(equations: Equations, forcing: Sequence[int]) -> Centres:
    """The indicators of the bumps that these formulas may have.

    However narrow the bump exp(-((t - 5) / w)²) is, the argument of its `exp` is smooth, and its rate is zero at the
    bump. So is that of a denominator, or of the base of a high power. The argument of a `tanh` is itself zero there.
    """
    graph = equations.graph
    parts = sorted(reachable(forcing, graph.smooth_operands))

    def reads(node: int, op: str) -> bool:
        return any(graph.op[each] == op for each in reachable([node], graph.smooth_operands))

    rates: list[int] = []
    arguments: list[int] = []
    for node in (node for node in parts if graph.op[node] in _SHARPENING and not reads(node, "result")):
        graph.current_owner = graph.owner[node]
        argument = graph.args[node][-1]
        if graph.op[node] == "div":
            rates.append(_relative_rate(equations, argument))
        else:
            rates.append(rate_of(equations, argument))
            arguments.append(argument)
        if graph.op[node] == "pow":
            rates.append(graph("mul", argument, _relative_rate(equations, graph.args[node][0])))
    rates = [node for node in dict.fromkeys(rates) if reads(node, "time")]
    arguments = [node for node in dict.fromkeys(arguments) if reads(node, "time")]
    if not rates and not arguments:
        return Centres([], 0)
    frequency = ZERO
    for node in sorted(reachable([*rates, *arguments], graph.smooth_operands)):
        if graph.op[node] in ("sin", "cos", "tan"):
            speed = graph("fabs", rate_of(equations, graph.args[node][0]))
            speed = graph("sum", speed, data=graph.widths[node]) if node in graph.widths else speed
            frequency = graph("add", frequency, speed)
    return Centres([*rates, *arguments, frequency], len(rates))


def _relative_rate(equations: Equations, formula: int) -> int:
    """The node for the derivative of a formula of time, over its value."""
    rate = rate_of(equations, formula)
    return ZERO if rate == ZERO else equations.graph("div", rate, formula)
