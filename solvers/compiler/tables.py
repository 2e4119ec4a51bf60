"""The tables that tell the kernel what a program's routines mean, as arrays that it can read."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...graph.ordering import reachable
from ..kernel import structs
from ..kernel.structs import Action
from .accuracy.regrowth import find_regrowing
from .accuracy.relative_degrees import relative_degrees
from .equations import Equations
from .expressions import NotFoldable
from .folding.unfolding import Unfolding
from .scheduling import Scheduler


def integers(values: Sequence[int]) -> np.ndarray:
    """An array that the kernel can read as `Integers`."""
    return np.array(values, dtype=np.int64)


def table(record: Any, rows: Sequence[tuple[Any, ...]]) -> Any:
    """A C array of the structure `record`, from a tuple of fields for each element."""
    return (record * len(rows))(*rows)


def mode_table(unfolding: Unfolding, scheduler: Scheduler) -> Any:
    """The table of `structs.Mode`. The `scheduler` is that of the folded equations."""
    folded = unfolding.folded
    equations = unfolding.equations
    upstream = reachable(folded.derivatives.values() if folded.modes else (), folded.graph.between_instants)
    modes = {mode.node for mode in folded.modes}
    driving = set(unfolding.elements(modes & upstream))
    if driving and "gather" in folded.graph.op:  # Then only some of their elements may drive a state.
        driving = reachable(equations.derivatives.values(), equations.graph.between_instants)
    live = set(unfolding.elements(modes & scheduler.live_among(upstream)))
    slots = equations.graph.slots
    return table(
        structs.Mode,
        [
            (slots[mode.node], bool(mode.texts), 0, mode.loop, mode.node in driving, mode.node in live)
            for mode in equations.modes
        ],
    )


def rule_table(equations: Equations) -> Any:
    """The table of `structs.Rule`, each with its range of assignments."""
    rows = []
    first = 0
    owners = {rule.owner: at for at, rule in enumerate(equations.rules)}
    for rule in equations.rules:
        end = first + len(rule.changes)
        action = Action[rule.kind.upper()]
        rows.append((rule.rank, owners[rule.owner], action, bool(rule.text), first, end, rule.element or 0))
        first = end
    return table(structs.Rule, rows)


def channel_tables(unfolding: Unfolding) -> tuple[Any, Any]:
    """The tables of `structs.Channel`, with no delay times yet, and of `structs.Dependency`."""
    equations = unfolding.equations
    channels = table(structs.Channel, [()] * len(equations.channels))
    dependencies: list[tuple[int, int]] = []
    for channel, row, (degree, degrees) in zip(equations.channels, channels, relative_degrees(unfolding), strict=True):
        row.relative_degree = degree
        row.slot = equations.graph.slots[channel.node]
        row.initial = channel.initial
        row.window = channel.window
        row.pause_slot = 0 if channel.paused is None else equations.graph.slots[channel.paused]
        row.varies = channel.source in equations.varying
        row.cursor = -1
        row.first_segment = -1
        row.first_dependency = len(dependencies)
        row.dependency_count = len(degrees)
        dependencies += degrees.items()
    return channels, table(structs.Dependency, dependencies)


def group_table(unfolding: Unfolding) -> np.ndarray:
    """`structs.Tolerances.groups`: the group of each state and each delay's input, and 0 for each event function."""
    equations = unfolding.equations
    numbers = _group_numbers(unfolding)
    nodes = [state.node for state in equations.states] + [channel.node for channel in equations.channels]
    event_function_count = sum(len(mode.event_functions) for mode in equations.modes)
    return integers([numbers.get(node, 0) for node in nodes] + [0] * event_function_count)


def _group_numbers(unfolding: Unfolding) -> dict[int, int]:
    """The number, from 1, of the group of each scalar node that `find_regrowing` puts in one."""
    try:
        groups = find_regrowing(unfolding.folded)
    except NotFoldable:
        groups = find_regrowing(unfolding.equations)
        return {node: number for number, group in enumerate(groups, 1) for node in group.nodes}
    numbers: dict[tuple[int, int], int] = {}
    return {
        each: numbers.setdefault((at, 0 if group.whole else element), len(numbers) + 1)
        for at, group in enumerate(groups)
        for node in group.nodes
        for element, each in enumerate(unfolding.elements([node]))
    }
