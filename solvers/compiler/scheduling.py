"""The order in which a routine computes the nodes that its outputs need."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import filterfalse
from typing import NamedTuple

import numpy as np

from ...graph.ordering import components, reachable
from .equations import Equations
from .expressions import Piece
from .operations import ALIASES, DOMAIN_LIMITED, DOTS

_PASSING = ALIASES | {"sample", "mode"}
"""The operations that may only hand a value on."""


class Seeding(NamedTuple):
    """How a routine is repeated for a compressed Jacobian (see `compression`).

    Result number i is the routine's output number `outputs[i]`, computed with `colours[i]` in `slot`.
    """

    slot: int
    colours: np.ndarray
    outputs: np.ndarray


class Routine(NamedTuple):
    """A function to compile. One that is not `ticking` runs between instants, where samples are simply held.

    The routine of an algebraic `loop` reads the unknowns from memory; any other has them solved first.
    """

    name: str
    outputs: Sequence[int]
    ticking: bool = False
    loop: bool = False
    seeding: Seeding | None = None
    """If it is to be repeated, as for a compressed Jacobian, the results that it gives in place of its outputs."""
    pieces: Sequence[Piece] | None = None
    """In a folded graph, the elements of each output that are results, and their places."""


class Schedule(NamedTuple):
    """The steps of a routine, each after its operands.

    A step here is the computing of one node. Its code is 2·node, plus 1 if it is live (see `Scheduler`), so its node is
    `step // 2`.
    """

    steps: list[tuple[int, tuple[int, ...]]]
    """Each step, with the steps that are its operands."""
    outputs: list[int]


class Scheduler:
    """Orders the nodes of routines, and decides which are computed live: with their modes worked out afresh.

    Modes are held during a step, so a trial point may lie past a switch: max(x, 0) may come out negative. That is
    harmless except to an operation with a limited domain, such as a square root, a logarithm or a Python function. The
    operands of those are therefore live. So is a choice that guards one, but only where its held branch has no value.
    `live_forms` gives some modes another node to stand for them there.
    """

    def __init__(self, equations: Equations, live_forms: Mapping[int, int] | None = None) -> None:
        self._live_forms = live_forms or {}
        self.equations = equations
        self.graph = equations.graph
        self._differ_if_live = self._find_differing()
        self._vectors: dict[tuple[tuple[int, ...], int, bool], tuple[int, ...]] = {}
        """The steps of the operands of each matrix product, which all its rows share."""
        self._found: dict[Hashable, tuple[dict[int, tuple[int, ...]], dict[int, int]]] = {}
        """For each kind of routine, the operands of the steps met so far, and the rank of each in their order."""
        self._upstream_loops: list[tuple[int, ...]] = []
        self.loops = [
            Routine(f"loop{at}", [*loop.residuals, *loop.jacobian, *loop.terms], ticking=True, loop=True)
            for at, loop in enumerate(equations.loops)
        ]
        for at, routine in enumerate(self.loops):
            others = {equations.torn.get(step // 2, at) for step, _ in self.schedule(routine).steps} - {at}
            self._upstream_loops.append(tuple(2 * equations.loops[other].unknowns[0] for other in sorted(others)))

    def schedule(self, routine: Routine) -> Schedule:
        """The steps that a routine's outputs need, by depth-first search. Routines of one `kind` share that work."""
        found, ranks = self._found.setdefault(self.kind(routine), ({}, {}))
        outputs = [self._step(node, False, routine) for node in routine.outputs]
        stack = [step for step in reversed(outputs) if step not in found]
        while stack:
            step = stack.pop()
            if step < 0:  # It is ~step, pushed below its operands, so those are done.
                ranks[~step] = len(ranks)
            elif step not in found:
                operands = self._operands(step, routine)
                found[step] = operands
                stack.append(~step)
                stack += filterfalse(found.__contains__, reversed(operands))
        steps = sorted(reachable(outputs, found.__getitem__), key=ranks.__getitem__)
        return Schedule(list(zip(steps, map(found.__getitem__, steps), strict=True)), outputs)

    def kind(self, routine: Routine) -> Hashable:
        """A key that is equal for routines in which every step has the same operands."""
        return routine.ticking and bool(self.equations.clocks), routine.loop

    def live_among(self, nodes: Iterable[int]) -> set[int]:
        """All that may be computed live for the sake of these nodes."""
        graph = self.graph
        starts: list[int] = []
        for node in nodes:
            if graph.op[node] in DOMAIN_LIMITED:
                starts += graph.args[node]
            elif graph.op[node] == "select" and graph.data[node]:
                starts.append(graph.args[node][0])
        return reachable(starts, graph.between_instants)

    def _step(self, node: int, live: bool, routine: Routine) -> int:
        """The step that gives a node's value, passing over all that only hand a value on."""
        op = self.graph.op
        args = self.graph.args
        torn = self.equations.torn
        while True:
            live = live and node in self._differ_if_live
            if op[node] not in _PASSING:
                return 2 * node + live
            if op[node] in ALIASES and node not in torn:
                node = args[node][0]
            elif op[node] == "sample" and not routine.ticking:
                node = args[node][2]
            elif op[node] == "mode" and live:
                node = self._live_forms.get(node, self.graph.data[node])
            else:
                return 2 * node + live

    def _operands(self, step: int, routine: Routine) -> tuple[int, ...]:
        """The steps that must come before `step`. A loop's first unknown solves it, after the loops upstream."""
        node, live = divmod(step, 2)
        if node in self.equations.torn:
            if routine.loop:
                return ()
            loop = self.equations.torn[node]
            first = self.equations.loops[loop].unknowns[0]
            return self._upstream_loops[loop] if node == first else (2 * first,)
        op = self.graph.op[node]
        if not (args := self.graph.args[node]):
            return ()
        if op in DOTS:
            if (key := (args, live, routine.ticking)) not in self._vectors:
                self._vectors[key] = tuple([self._step(arg, bool(live), routine) for arg in args])
            return self._vectors[key]
        steps = [self._step(arg, bool(live) or op in DOMAIN_LIMITED, routine) for arg in args]
        if op == "select" and self.graph.data[node]:
            steps.append(self._step(args[0], True, routine))
        return tuple(steps)

    def _find_differing(self) -> set[int]:
        """The nodes whose value may differ when computed live. A mode that feeds itself cannot be."""
        graph = self.graph
        modes = [mode.node for mode in self.equations.modes]
        if not modes or DOMAIN_LIMITED.isdisjoint(graph.op):
            return set()
        groups = components(modes, lambda node: (graph.data[node],) if graph.op[node] == "mode" else graph.args[node])
        free = [group[0] for group in groups if len(group) == 1 and graph.op[group[0]] == "mode"]
        return graph.downstream(
            free, lambda node: () if graph.op[node] in DOMAIN_LIMITED else self.equations.operands(node)
        )
