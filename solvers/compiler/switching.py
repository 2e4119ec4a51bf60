"""Deciding which comparisons the solver must locate, and in what order rules act."""

from __future__ import annotations

from collections.abc import Sequence

from ...blocks.core.gating import UNLISTED
from ...blocks.core.tape import ONE, ZERO
from ...graph.ordering import components, cycles, reachable
from .enabling import silenced, wait_for_resets
from .equations import Equations, Mode, Rule
from .expressions import Graph
from .operations import DOMAIN_LIMITED, MIXING, RELATIONS, STAIRCASES
from .rounding import term_sizes

_RELATIVE_HYSTERESIS = 1e-13
"""The hysteresis of a mode in an algebraic loop, relative to its operands: above the rounding of the solution."""
_TERM_HYSTERESIS = 4e-15
"""The same where the operands are near 0, relative to their term sizes."""
_MIN_HYSTERESIS = 1e-250
"""The same where all their terms are 0. It only has to outweigh the offset of a strict comparison."""
_LAST_KINDS = ("reset", "last")
"""The kinds of rule that act once all others have settled."""
_SEVERAL = -1
"""Stands for more than one element."""


def make_modes(equations: Equations) -> None:
    """Turn each comparison of varying signals into a mode, so that the equations are smooth within a step.

    A staircase (a quantiser's level, a table's segment) becomes one only if something continuous depends on it: in
    front of a sampler, there is nothing to gain from stopping at each of its many edges.
    """
    graph = equations.graph
    switches = [
        node for node in graph.nodes(RELATIONS | STAIRCASES) if not equations.varying.isdisjoint(graph.args[node])
    ]
    if not switches:
        return
    driving = [*equations.derivatives.values(), *(channel.source for channel in equations.channels)]
    driving += [source.input for source in equations.impulse_sources]
    wires = [wire for port in equations.wires.values() for wire in port]
    visible = reachable([*driving, *wires], graph.between_instants)
    tested = [rule.condition for rule in equations.rules]
    relations = [node for node in switches if graph.op[node] in RELATIONS and node in visible]
    located = reachable([*driving, *tested, *relations], graph.between_instants)
    loops = cycles(sorted(reachable(switches, graph.between_instants)), graph.between_instants)
    looped = {node: number for number, group in enumerate(loops, 1) for node in group}
    domain_limited = {
        node for group in loops if any(graph.op[each] in DOMAIN_LIMITED for each in group) for node in group
    }
    # A block that describes its own events is not also reported each time that one of its comparisons switches.
    self_reporting = {rule.owner for rule in equations.rules if rule.kind == "change" and rule.text}
    gates = reachable(equations.running.values(), lambda node: graph.args[node] if graph.op[node] == "and" else ())
    for node in (node for node in switches if node in located):
        graph.current_owner = graph.owner[node]
        operands = graph.args[node]
        listed = node in visible and bool(graph.data[node] or graph.owner[node] not in self_reporting)
        listed = listed and graph.data[node] != UNLISTED
        running = equations.running.get(graph.owner[node])
        if listed and running is not None and node not in gates:
            # The comparison must stay right inside a disabled block, so a copy of it gives the events.
            copy = graph.new(graph.op[node], operands, graph.data[node])
            equations.modes.append(silenced(graph, _mode(graph, copy, listed), running)._replace(reports_next=True))
            listed = False
        if node in domain_limited:
            # Held past its switch, a loop with a square root in it may have no solution. So the comparison stays
            # as it is, and a copy of it becomes the mode, only to locate the event.
            copy = graph.new(graph.op[node], operands, graph.data[node])
            mode = _with_hysteresis(equations, _mode(graph, copy, listed), operands, loop=0)
        elif node in looped:
            mode = _with_hysteresis(equations, _mode(graph, node, listed), operands, looped[node])
        else:
            mode = _mode(graph, node, listed)
        equations.modes.append(mode)


def _mode(graph: Graph, node: int, listed: bool) -> Mode:
    """Turn a node into a held value, and return its mode. Results list its switches if it is `listed`.

    A comparison has one event function: the difference of its operands, with the sign that is positive while the mode
    is right. A staircase has two: the distances to the lower and the upper edge of its level.
    """
    op = graph.op[node]
    args = graph.args[node]
    data = graph.data[node]
    direct = graph.new(op, args, data)
    graph.op[node] = "mode"
    graph.args[node] = ()
    graph.data[node] = direct
    graph.slots[node] = graph.reserve(graph.width(node))
    if op in RELATIONS:
        over = graph("sub", *args)
        under = graph("sub", *args[::-1])
        if op == "gt":
            event_function = graph("select", node, graph("strict", over), under)
        else:
            event_function = graph("select", node, over, graph("strict", under))
        return Mode(node, direct, (event_function,), (data or ("switches", "switches")) if listed else None)
    lower = node
    upper = graph("add", node, ONE)
    if op == "search":
        lower = graph("fetch", lower, data=data)
        upper = graph("fetch", upper, data=data)
    event_functions = graph("sub", args[0], lower), graph("strict", graph("sub", upper, args[0]))
    return Mode(node, direct, event_functions, ("steps down", "steps up") if listed else None)


def _with_hysteresis(equations: Equations, mode: Mode, operands: Sequence[int], loop: int) -> Mode:
    """A mode that feeds itself through an algebraic loop, given a little hysteresis.

    Without it, rounding could make both of its values wrong at the switch.
    """
    graph = equations.graph
    hysteresis = graph.literal(_MIN_HYSTERESIS)
    for operand, terms in zip(operands, term_sizes(equations, operands, range(len(graph))), strict=True):
        size = graph("fabs", operand)
        hysteresis = graph("add", hysteresis, graph("mul", terms, graph.literal(_TERM_HYSTERESIS)))
        hysteresis = graph("add", hysteresis, graph("mul", size, graph.literal(_RELATIVE_HYSTERESIS)))
    event_functions = tuple(graph("add", event_function, hysteresis) for event_function in mode.event_functions)
    holds = ONE
    for event_function in event_functions:
        holds = graph("mul", holds, graph.new("ge", (event_function, ZERO)))
    return mode._replace(
        direct=graph("select", holds, mode.node, mode.direct), event_functions=event_functions, loop=loop
    )


def rank_rules(equations: Equations) -> None:
    """Rank and sort the rules by data flow, so that none acts on a value that a rule upstream is about to change.

    Blocks that depend on each other share a rank. `kernel.instants` specifies how the ranks are used.

    A block reads its wired initial values apart from its other rules, so that no loop of those can delay it. Resets
    come last and together, so that all blocks see a reset signal before any of them ends it.
    """
    graph = equations.graph
    reads: dict[str, list[int]] = {}
    changers: dict[int, list[str]] = {}

    def group_of(rule: Rule) -> str:
        return f"{rule.owner} (start)" if rule.kind == "start" else rule.owner

    for rule in (rule for rule in equations.rules if rule.kind not in _LAST_KINDS):
        reads.setdefault(group_of(rule), []).extend([rule.condition, *(value for _, value in rule.changes)])
        for target, _ in rule.changes:
            changers.setdefault(target, []).append(group_of(rule))

    def needs(item: int | str) -> Sequence[int | str]:
        if isinstance(item, str):
            return reads[item]
        if item in changers:
            return changers[item]
        return graph.through_modes(item)

    ranks: dict[int | str, int] = {}
    owners: list[int | str] = [*reads]
    for group in components(owners, needs):
        rank = max((ranks.get(other, 0) for item in group for other in needs(item)), default=0)
        ranks.update(dict.fromkeys(group, rank + any(isinstance(item, str) for item in group)))
    wait_for_resets(equations, needs)
    last = max(ranks.values(), default=0) + 1
    ranked = [
        rule._replace(
            kind="change" if rule.kind in ("start", "trigger", *_LAST_KINDS) else rule.kind,
            of_gate=rule.kind in ("start", "reset"),
            rank=last if rule.kind in _LAST_KINDS else ranks[group_of(rule)],
        )
        for rule in equations.rules
    ]
    if coupled := _coupled_ranks(graph, [rule for rule in ranked if rule.changes]):
        ranked = [rule._replace(element=None) if rule.rank in coupled else rule for rule in ranked]
    equations.rules = sorted(ranked, key=lambda rule: (rule.rank, rule.owner))


def _coupled_ranks(graph: Graph, rules: Sequence[Rule]) -> set[int]:
    """The ranks in which the elements of wide rules must act one at a time, because their order may matter.

    It may if one element reads what another changes, or if such a change can set off a rule that is not wide.
    """
    # For a node: the highest rank of the wide rules that change what it is computed from, and which element of them.
    origins = {
        target: (rule.rank, rule.element) for rule in rules if rule.element is not None for target, _ in rule.changes
    }
    if not origins:
        return set()

    operands = graph.through_modes

    def reads(rule: Rule) -> list[int]:
        return [rule.condition, *(value for _, value in rule.changes if rule.element is not None)]

    for group in components((node for rule in rules for node in reads(rule)), operands):
        if found := {origins[each] for node in group for each in operands(node) if each in origins}:
            rank, element = max(found)
            is_one = min(each for each in found if each[0] == rank)[1] == element and graph.op[group[0]] not in MIXING
            origins.update(dict.fromkeys(group, (rank, element if is_one else _SEVERAL)))
    return {
        rule.rank
        for rule in rules
        for rank, element in (origins[node] for node in reads(rule) if node in origins)
        if rank == rule.rank and element != rule.element
    }
