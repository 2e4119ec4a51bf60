"""How many integrations lie between a jump and the input of each delay, which says how smooth it arrives there."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from itertools import accumulate

from ...kernel.structs import SMOOTH_ORDER
from ..equations import Equations
from ..folding.unfolding import Unfolding
from ..operations import MIXING


def relative_degrees(unfolding: Unfolding) -> Iterator[tuple[int, dict[int, int]]]:
    """The `_degrees` of each scalar channel. One search serves all the elements of a wide one, unless they mix."""
    folded = unfolding.folded
    equations = unfolding.equations if folded.channels and folded.graph.nodes(MIXING) else folded
    widths = [equations.graph.width(channel.node) for channel in equations.channels]
    firsts = list(accumulate(widths, initial=0))
    for channel, width in zip(equations.channels, widths, strict=True):
        discrete, delayed = _degrees(equations, channel.source)
        for element in range(width):
            yield discrete, {firsts[at] + element % widths[at]: degree for at, degree in delayed.items()}


def _degrees(equations: Equations, source: int) -> tuple[int, dict[int, int]]:
    """The fewest integrations to `source` from anything discrete, and from each channel that reaches it.

    It is a breadth-first search upstream, in which only a state adds to the distance.
    """
    graph = equations.graph
    changed = equations.changed_by_rules | equations.changed_by_impulses
    discrete = SMOOTH_ORDER
    delayed = {}
    seen = set()
    waiting = deque([(source, 0)])
    while waiting:
        node, degree = waiting.popleft()
        if node in seen or degree >= SMOOTH_ORDER:
            continue
        seen.add(node)
        op = graph.op[node]
        if op in ("memory", "mode", "ticks", "noise", "sample", "now", "total") or node in changed:
            discrete = min(discrete, degree)
        if op == "delayed":
            delayed[graph.data[node]] = degree
        elif op == "state":
            waiting.append((equations.derivatives[node], degree + 1))
        else:
            waiting.extendleft((arg, degree) for arg in graph.between_instants(node))
    return discrete, delayed
