"""Refusing to fold a graph in which a pass would treat the elements of a node differently.

A pass asks what a node depends on, or what depends on it. With operations on like elements, scalar operands and sums,
the answer is the same for each element of a wide node. After a `gather` it may not be, and the folded graph then gives
one answer for all the elements together. That does no harm to smooth arithmetic, but would change the modes and guards.
So comparisons near a `gather` are checked element by element. The rarer switches, and roots, are refused there.
"""

from __future__ import annotations

from collections.abc import Sequence

from ....graph.ordering import reachable
from ..equations import Equations
from ..expressions import MOVING_LEAVES, Graph, NotFoldable
from ..operations import FUNCTIONS, RELATIONS, STAIRCASES
from . import elements

_GUARDED = STAIRCASES | {"eq", "ne", "sqrt", "cbrt", "pow", "held"}
"""The operations other than relations that become modes or are rewritten, depending on what is around them."""
_INTEGRATED = frozenset(["state", "delayed", "unknown", "result"])
"""The values that move, but are no formulas of time."""
_CHANGING = MOVING_LEAVES | _INTEGRATED | {"memory", "ticks", "firing", "noise", "starting", "pulse"}
"""The values that can change during a run."""


def check_copied(equations: Equations) -> None:
    """Check a folded graph into which the tapes have just been copied."""
    graph = equations.graph
    operands = graph.args.__getitem__
    if not (gathers := graph.nodes(["gather"])):
        return
    # A gather of a wire that is only displayed changes nothing that a pass finds. The others count.
    read_by_passes = reachable(_starts_of_searches(equations), operands).intersection(gathers)
    within_blocks = [node for node in gathers if any(graph.op[arg] != "wire" for arg in operands(node))]
    affected = reachable([*within_blocks, *read_by_passes], operands) | graph.downstream(graph.joins(), operands)
    if any(graph.op[node] in _GUARDED and not _tests_for_nan(graph, node) for node in affected):
        raise NotFoldable("a staircase, an equality or a root is in line with a signal that is taken apart or joined")
    if relations := [node for node in reachable(within_blocks, operands) if graph.op[node] in RELATIONS]:
        _check_readers(equations, relations)
    _check_directions(graph, gathers)


def _check_directions(graph: Graph, gathers: Sequence[int]) -> None:
    """Check that no quotient that may be a direction, v / |v|, is downstream of one of the `gathers`."""
    operands = graph.args.__getitem__
    for node in graph.nodes(["div"]):
        divisor = graph.args[node][1]
        sources = reachable([divisor], lambda each: operands(each) if graph.op[each] in ("wire", "gather") else ())
        is_norm = any(graph.op[each] in ("sqrt", "select") for each in sources)  # `abs` is traced as a select.
        if is_norm and not reachable([node], operands).isdisjoint(gathers):
            raise NotFoldable("it may have the direction of a signal that is taken apart or joined")


def _tests_for_nan(graph: Graph, node: int) -> bool:
    """Whether a node is x != x, as in the rounds of a wide `max`."""
    return graph.op[node] == "ne" and len(set(graph.args[node])) == 1


def _check_readers(equations: Equations, relations: Sequence[int]) -> None:
    """Check that all the elements of each relation are located and listed, or none. That depends on what reads them."""
    graph = equations.graph
    shown = [arg for node in graph.nodes(["wire", "unknown"]) for arg in graph.args[node]]
    shown += [*equations.derivatives.values(), *(channel.source for channel in equations.channels)]
    for readers in (shown, shown + [rule.condition for rule in equations.rules]):
        masks = elements.upstream(graph, readers)
        if not all(elements.is_uniform(masks[node]) for node in relations if node in masks):
            raise NotFoldable("a block leaves out some elements of a comparison")


def _starts_of_searches(equations: Equations) -> list[int]:
    """The nodes from which passes look upstream, to see what a switch acts on."""
    return [
        *equations.derivatives.values(),
        *(channel.source for channel in equations.channels),
        *(rule.condition for rule in equations.rules),
        *equations.graph.nodes([*_GUARDED, *RELATIONS, "slope", "differentiate"]),
    ]


def check_linked(equations: Equations) -> None:
    """Check folded equations that all the passes have been through."""
    graph = equations.graph
    widths = graph.widths
    if not widths.keys().isdisjoint(equations.memoized):
        raise NotFoldable("the exact method needs each of a few hundred sines by itself")
    rooted = [root.operand for root in equations.roots if root.operand in widths]
    if any(graph.op[node] == "gather" for node in reachable(rooted, equations.drivers)):
        raise NotFoldable("some of the roots of a wide signal may feed back, and others not")
    assignments = [(update.target, update.value) for update in equations.updates] + equations.latches
    assignments += [
        (target, each) for rule in equations.rules for target, value in rule.changes for each in (value, rule.condition)
    ]
    if any(target not in widths and value in widths for target, value in assignments):
        raise NotFoldable("a pass has made one memory for all the elements of a signal")
    if joins := graph.joins():
        _check_joined(equations, joins)


def _check_joined(equations: Equations, joins: Sequence[int]) -> None:
    """Check what follows the joins, after which the elements of a node may have different origins."""
    graph = equations.graph
    operands = graph.through_modes
    joined = graph.downstream(joins, operands)
    if relations := [node for node in joined if graph.op[node] in RELATIONS]:
        _check_origins(graph, relations)
    # Rules are ranked by what they read. That is known unless what is joined is taken apart again.
    reads = [
        node for rule in equations.rules if rule.changes for node in (rule.condition, *dict(rule.changes).values())
    ]
    gathers = [node for node in reachable(reads, operands) if graph.op[node] == "gather"]
    joins_taken_apart = reachable([arg for node in gathers for arg in operands(node)], operands).intersection(joins)
    if not reachable(joins_taken_apart, operands).isdisjoint(equations.changed_by_rules):
        raise NotFoldable("a rule reads part of a signal, which another rule may or may not change")


def _check_origins(graph: Graph, relations: Sequence[int]) -> None:
    """Check that `switching` and `ties` would treat all the elements of each relation alike.

    Constant elements may differ, as those after a gain of 0 do. They are given modes, which never switch.
    """

    def through_samples(node: int) -> Sequence[int]:
        return graph.args[node][1:2] if graph.op[node] == "sample" else graph.smooth_operands(node)

    masks = zip(
        elements.downstream(graph, _CHANGING, graph.through_modes, relations),
        elements.downstream(graph, MOVING_LEAVES, graph.smooth_operands, relations),
        elements.downstream(graph, _INTEGRATED, through_samples, relations),
        elements.downstream(graph, ["time"], through_samples, relations),
        elements.downstream(graph, FUNCTIONS.split(), through_samples, relations),
        strict=True,
    )
    for changing, moving, integrated, reads_time, has_function in masks:
        deciding = [moving, integrated] if integrated.any() else [moving, integrated, reads_time, has_function]
        if not all(elements.is_uniform(mask[changing]) for mask in deciding):
            raise NotFoldable("the elements of a comparison change in different ways")
