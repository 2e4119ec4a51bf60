"""What the compiler adds for delays whose length is a signal, or that can pause. `kernel.varying_delays` reads them."""

from __future__ import annotations

from ...blocks.core.tape import ZERO
from ...graph.ordering import reachable
from ..kernel.structs import Window
from .equations import Channel, Equations, Rule
from .scheduling import Routine


def add_windows(equations: Equations) -> None:
    """Give each channel whose length τ varies its dependence on τ, and the events at which discontinuities arrive.

    The kernel reads the value y0 at a length τ0, where the input had the slope u'. The output is y0 - u'·(τ - τ0).
    As τ0 is τ, that is y0, but it has the right derivative by τ: for the stiff method, algebraic loops and analysis.
    A channel of constant length that can pause gets only the events.
    """
    graph = equations.graph
    for at, channel in enumerate(equations.channels):
        if channel.length is None and channel.paused is None:
            continue
        graph.current_owner = graph.owner[channel.node]
        window = graph.reserve(len(Window))
        written = {each: graph.stored("number", slot=window + each) for each in Window}
        equations.channels[at] = channel._replace(window=window)
        if channel.length is not None:
            value = graph.stored("delayed", data=at, slot=graph.slots.pop(channel.node))
            equations.channels[at] = channel._replace(node=value, window=window)
            change = graph("mul", written[Window.SLOPE], graph("sub", channel.length, written[Window.LENGTH]))
            graph.op[channel.node] = "wire"
            graph.args[channel.node] = (graph("sub", value, change),)
            graph.data[channel.node] = None
        # The rule never holds. It is there so that its two comparisons are located.
        past = graph("sub", equations.time, _length(equations, channel))
        leaves = graph("and", graph("ge", past, written[Window.UPPER]), graph("gt", written[Window.LOWER], past))
        equations.rules.append(Rule(graph.current_owner, "change", None, leaves, ()))


def _length(equations: Equations, channel: Channel) -> int:
    """The node of a channel's length."""
    return equations.graph.number(channel.time) if channel.length is None else channel.length


def to_second_order(equations: Equations, channel: Channel, slope: int, curvature: int) -> int:
    """What must stand for y0 to make a channel's output y0 - u'·δ + u''·δ²/2, with δ = τ - τ0.

    Its second derivative in time is then right too, given nodes for u' and u'' whose own derivatives are known.
    """
    graph = equations.graph
    assert channel.length is not None
    shift = graph("sub", channel.length, graph.stored("number", slot=channel.window + Window.LENGTH))
    # The output has the term in u' already, but as a constant. This difference is 0, and has the drift of u'.
    factor = graph("sub", graph.stored("number", slot=graph.slots[slope]), slope)
    factor = graph("add", factor, graph("mul", graph.literal(0.5), graph("mul", curvature, shift)))
    return graph("add", channel.node, graph("mul", factor, shift))


def length_routine(equations: Equations) -> Routine:
    """The routine that gives each channel's length, or 0 if it has no window. If none has, it has no outputs."""
    varies = any(channel.window for channel in equations.channels)
    lengths = [_length(equations, channel) if channel.window else ZERO for channel in equations.channels]
    return Routine("lengths", lengths if varies else [], ticking=True)


def are_nested(equations: Equations) -> bool:
    """Whether the length of a delay depends on the output of one whose length varies."""
    varying = [channel for channel in equations.channels if channel.window]
    upstream = reachable([channel.length or ZERO for channel in varying], equations.graph.args.__getitem__)
    return any(channel.node in upstream for channel in varying)
