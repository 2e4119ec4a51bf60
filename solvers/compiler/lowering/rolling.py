"""Finding a routine's loops: over the elements of its wide steps, and over like scalar steps if it is long.

A step's depth is the length of the longest chain of steps that ends in it. Steps of equal depth do not depend on each
other, so those that have one operation can be the iterations of one loop, whichever blocks they came from.
"""

from __future__ import annotations

import bisect
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

from ..equations import Equations
from ..expressions import Graph
from ..operations import DOTS, MIXING, VALUES

Step = tuple[int, tuple[int, ...]]
"""A step, with the steps that are its operands (see `scheduling.Schedule`)."""

LEAVES = frozenset(
    ["literal", "time", "number", "state", "memory", "mode", "ticks", "firing", "noise", "delayed", "pulse"]
)
"""The operations that are no steps of their own: each is read where it is needed."""
MIN_LOOP_LENGTH = 16
"""The fewest like steps that make a loop."""
_MIN_ROLLED_STEPS = 8000
"""A shorter routine with no matrix product is left straight. That compiles in under a second, and runs a fifth faster,
as its values stay in registers.
"""
_MAX_FUSED_STEPS = 64
"""The most steps in a `WideLoop`, since LLVM's time grows faster than the length of a loop's body."""
_TABLE_READERS = frozenset(["search", "fetch"])
"""The operations that read a table. Only those that read the same one can share a loop."""
_ROLLED = _TABLE_READERS.union(VALUES)
"""The operations that have no effect but their value."""
_ARRAYS = dict.fromkeys(LEAVES - {"literal", "time"}, "%v") | {"state": "%x"}
"""The array in which each kind of leaf stands."""


class Loop(NamedTuple):
    """Steps of one operation that are computed in turn. Each operand is in the same array for all of them.

    The steps of a matrix product, its rows, all have the same operands.
    """

    steps: Sequence[int]
    operands: Sequence[tuple[int, ...]]


class WideLoop(NamedTuple):
    """Steps of wide nodes (see `folding`), which are computed together for each element in turn."""

    width: int
    steps: list[Step]


def fused(graph: Graph, items: Sequence[Step | Loop]) -> list[Step | Loop | WideLoop]:
    """The items with their wide steps joined in loops, in which a value stays in a register from one to the next.

    Only a `gather` or a `sum` has to wait for a loop to end. Any other scalar step goes before it.
    """
    joined: list[Step | Loop | WideLoop] = []
    for item in items:
        open_loop = joined[-1] if joined and isinstance(joined[-1], WideLoop) else None
        if not isinstance(item, Loop) and graph.op[item[0] // 2] in MIXING:
            joined.append(item)
        elif isinstance(item, Loop) or (width := graph.widths.get(item[0] // 2)) is None:
            joined.insert(len(joined) - 1 if open_loop else len(joined), item)
        elif open_loop and open_loop.width == width and len(open_loop.steps) < _MAX_FUSED_STEPS:
            open_loop.steps.append(item)
        else:
            joined.append(WideLoop(width, [item]))
    return joined


def array_of(graph: Graph, step: int) -> str:
    """The array in which a loop finds a step's value: the states `x`, the memory `v`, or the routine's `out`."""
    return _ARRAYS.get(graph.op[step // 2], "%out")


class Roller:
    """Finds the loops in routines of one `Scheduler.kind`. They share steps, so each step is classified only once."""

    def __init__(self, equations: Equations) -> None:
        self.graph = equations.graph
        self._never_rolled = {*equations.memoized, *equations.graph.widths}
        self._depths: dict[int, int] = {}
        self._arrays: dict[int, str] = {}
        self._likenesses: dict[int, Hashable] = {}
        """For each step that can be in a loop, what the others there must have in common with it."""

    def rolled(self, steps: Sequence[Step]) -> list[Step | Loop]:
        """The steps, less the leaves, with like ones made loops. The rest keep their order as far as they can."""
        ops = self.graph.op
        computed = [entry for entry in steps if ops[entry[0] // 2] not in LEAVES]
        if len(computed) < _MIN_ROLLED_STEPS and not any(ops[step // 2] in DOTS for step, _ in computed):
            return [*computed]
        self._classify(entry for entry in steps if entry[0] not in self._depths)
        alike: dict[Hashable, list[Step]] = defaultdict(list)
        for entry in computed:
            alike[self._likenesses.get(entry[0])].append(entry)
        loops: dict[int, list[Loop]] = defaultdict(list)
        for likeness, group in alike.items():
            first = group[0][0]
            if ops[first // 2] in DOTS or (likeness and len(group) >= MIN_LOOP_LENGTH):
                loops[self._depths[first]].append(Loop(*zip(*group, strict=True)))
        return self._in_stages(computed, loops)

    def _classify(self, steps: Iterable[Step]) -> None:
        """Find the depth, the array and the likeness of steps, which come after their operands."""
        graph = self.graph
        depths = self._depths
        arrays = self._arrays
        product_depths: dict[tuple[int, ...], int] = {}
        for step, operands in steps:
            op = graph.op[step // 2]
            arrays[step] = _ARRAYS.get(op, "%out")
            if op in DOTS:
                if operands not in product_depths:
                    product_depths[operands] = 1 + max(map(depths.__getitem__, operands))
                depths[step] = product_depths[operands]
                self._likenesses[step] = op, operands
            elif not operands:
                depths[step] = 0
            else:
                depths[step] = 1 + max(map(depths.__getitem__, operands))
                if op in _ROLLED and step // 2 not in graph.slots and step // 2 not in self._never_rolled:
                    table = graph.data[step // 2] if op in _TABLE_READERS else None
                    self._likenesses[step] = depths[step], op, table, *map(arrays.__getitem__, operands)

    def _in_stages(self, steps: Sequence[Step], loops: Mapping[int, list[Loop]]) -> list[Step | Loop]:
        """The `loops`, which are given by depth, each after the single steps that are no deeper than it."""
        looped = set[int]().union(*(loop.steps for each in loops.values() for loop in each))
        limits = sorted(loops)
        stages: list[list[Step | Loop]] = [[] for _ in range(len(limits) + 1)]
        for entry in steps:
            if entry[0] not in looped:
                stages[bisect.bisect_left(limits, self._depths[entry[0]])].append(entry)
        for stage, depth in zip(stages, limits, strict=False):
            stage += loops[depth]
        return [item for stage in stages for item in stage]
