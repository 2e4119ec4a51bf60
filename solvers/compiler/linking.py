"""Joining the blocks' tapes, along the wires, into the equations of the whole diagram."""

from __future__ import annotations

import contextlib
from collections.abc import Callable

from ...blocks.core.errors import DiagramError
from ...blocks.core.tape import Tape
from ...graph.flat import FlatDiagram
from ...graph.ordering import reachable
from .accuracy.directions import guard_directions
from .accuracy.roots import guard_roots
from .calculus import expand_slopes, find_undifferentiable
from .copying import TapeCopier
from .enabling import resolve_gates
from .equalities import locate_equalities
from .equations import Equations
from .expressions import Graph, NotFoldable
from .folding import refusals
from .folding.tapes import FoldedTape, folded_tape, scalar_tape
from .impulses import add_pulses, add_reports
from .loops import tear_loops
from .operations import FUNCTIONS
from .rounding import expand_term_sizes
from .switching import make_modes, rank_rules
from .ties import decide_ties, decide_unlocated_ties
from .varying_delays import add_windows

_LIBRARY = "loopwright.library."
"""The start of the name of each module of the library."""
_MOST_MEMOIZED = 1000
"""More costly functions than this are those of a wide signal. They are left to be rolled into a loop."""


def link(flat: FlatDiagram) -> Equations:
    """The equations of a flat diagram, with derivatives expanded, modes made, rules ranked and loops torn.

    A block may need an ideal derivative only at times. If those do not all exist, the run fails only at such a time.
    """
    if any(
        op == "differentiate_if"
        for part in flat.parts.values()
        if part.member.controls
        for op, _, _ in part.tape.entries
    ):
        with contextlib.suppress(DiagramError):
            if not (equations := _link(flat, optional_derivatives=True)).undifferentiable:
                return equations
    return _link(flat, optional_derivatives=False)


def link_folded(flat: FlatDiagram) -> Equations:
    """The same equations with their wide signals folded (see `folding`), if they have any and those can be."""
    if any(part.tape.batches for part in flat.parts.values()):
        with contextlib.suppress(NotFoldable, DiagramError):  # A mistake is for the scalar equations to confirm.
            equations = _link(flat, optional_derivatives=True, form=folded_tape)
            refusals.check_linked(equations)
            return equations
    return link(flat)


def _link(flat: FlatDiagram, optional_derivatives: bool, form: Callable[[Tape], FoldedTape] = scalar_tape) -> Equations:
    """The equations, from each block's tape in this `form`: folded or scalar.

    With `optional_derivatives`, the ideal derivatives that blocks need only at times are taken like any other.
    """
    formed = {path: form(part.tape) for path, part in flat.parts.items()}
    states = sum(
        tape.widths.get(at, 1)
        for tape in formed.values()
        for at, entry in enumerate(tape.entries)
        if entry[0] == "state"
    )
    equations = Equations(graph := Graph(states))
    for path, part in flat.parts.items():
        equations.numbers[path] = graph.reserve(len(part.tape.numbers))
        graph.current_owner = path
        for port, ids in part.tape.outputs.items():
            is_wide = len(formed[path].outputs[port]) < len(ids)
            equations.wires[path, port] = (
                (graph.new("wire", width=len(ids)),) if is_wide else graph.wires([()] * len(ids))
            )
    equations.time = graph("time")
    equations.starting = graph.stored("starting")
    equations.observer = graph.stored("observer")
    equations.zero = graph.reserve(1)
    clocks: dict[int, int] = {}
    for path, part in flat.parts.items():
        TapeCopier(equations, part, clocks, optional_derivatives).copy(formed[path])
    if graph.widths:
        refusals.check_copied(equations)
    if any(part.member.controls for part in flat.parts.values()):
        resolve_gates(equations)
    # The library's own directions, such as a normalised quaternion, never come to zero.
    guard_directions(
        equations, {path for path, part in flat.parts.items() if _LIBRARY not in type(part.member.block).__module__}
    )
    add_pulses(equations)
    locate_equalities(equations)
    expand_slopes(equations, flat)
    add_windows(equations)
    find_undifferentiable(equations, flat)
    expand_term_sizes(equations)
    ties = decide_ties(equations)
    make_modes(equations)
    decide_unlocated_ties(equations, ties)
    add_reports(equations)
    rank_rules(equations)
    guard_roots(equations)
    tear_loops(equations)
    _memoize_functions(equations)
    return equations


def _memoize_functions(equations: Equations) -> None:
    """Reserve slots in which costly functions of time or of held values keep their last argument and result.

    A step's last two stages and its row are at one time, so a source's sine need not be worked out thrice.
    """
    graph = equations.graph
    if costly := graph.nodes(set(FUNCTIONS.split()) - {"sqrt", "pow", "atan2", "fabs"}):
        upstream = reachable(costly, graph.smooth_operands)
        moving = graph.downstream(graph.nodes(["state", "unknown"]), graph.smooth_operands, upstream)
        held = [node for node in costly if node not in moving]
        if sum(map(graph.width, held)) <= _MOST_MEMOIZED:
            equations.memoized = {node: graph.reserve(2) for node in held}
