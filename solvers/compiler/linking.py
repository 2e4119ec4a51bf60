"""Joining the blocks' tapes, along the wires, into the equations of the whole diagram."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...blocks.core import tape as tapes
from ...blocks.core.errors import DiagramError
from ...blocks.core.tape import ONE, ZERO, Span, Tape
from ...graph.flat import FlatDiagram
from ...graph.ordering import reachable
from ...graph.widths import Part, elements
from .accuracy.directions import guard_directions
from .accuracy.roots import guard_roots
from .calculus import expand_slopes, find_undifferentiable
from .enabling import resolve_gates
from .equalities import locate_equalities
from .equations import Call, Channel, ClockNodes, Equations, Noise, Rule, Update, Variable
from .expressions import Gathering, Graph, NotFoldable, Piece
from .folding import limits
from .folding.tapes import FoldedTape, folded_tape, scalar_tape
from .impulses import add_pulses, add_reports
from .loops import tear_loops
from .operations import DOMAIN_LIMITED, FUNCTIONS
from .rounding import expand_term_sizes
from .switching import make_modes, rank_rules
from .ties import decide_ties, decide_unlocated_ties
from .varying_delays import add_windows

_NO_DERIVATIVE = (
    "its wired 'tf' is 0, but an ideal derivative does not exist here: its input comes from a Python function, or from"
    " that derivative with no integration between. Keep 'tf' above 0."
)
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
            if not (equations := _link(flat, True)).undifferentiable:
                return equations
    return _link(flat, False)


def link_folded(flat: FlatDiagram) -> Equations:
    """The same equations with their wide signals folded (see `folding`), if they have any and those can be."""
    if any(part.tape.batches for part in flat.parts.values()):
        with contextlib.suppress(NotFoldable, DiagramError):  # A mistake is for the scalar equations to confirm.
            equations = _link(flat, True, folded_tape)
            limits.check_linked(equations)
            return equations
    return link(flat)


def _link(flat: FlatDiagram, optional_derivatives: bool, form: Callable[[Tape], FoldedTape] = scalar_tape) -> Equations:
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
        _TapeCopier(equations, part, clocks, optional_derivatives).copy(formed[path])
    if graph.widths:
        limits.check_copied(equations)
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


class _TapeCopier:
    """Copies one block's tape into the graph.

    An entry that is more than arithmetic has a method named `on_` and its operation. That takes the entry's data and
    the nodes of its operands, enters it in the equations' tables, and returns its node.
    """

    def __init__(self, equations: Equations, part: Part, clocks: dict[int, int], optional_derivatives: bool) -> None:
        self.optional_derivatives = optional_derivatives
        self.equations = equations
        self.graph = equations.graph
        self.part = part
        self.clocks = clocks
        self.path = part.member.path
        self.graph.current_owner = self.path
        self.base = equations.numbers[self.path]
        self.inputs = {port: self._input_wires(port) for port in part.widths}
        self.names: dict[str, int] = {}
        self.draws = 0
        self.width = 1
        """That of the entry in hand."""

    def copy(self, tape: FoldedTape) -> None:
        """Copy every entry, and connect the block's output wires to their nodes."""
        nodes: list[int] = []
        domain_limited: set[int] = set()
        for op, operands, data in tape.entries:
            if tape.widths:
                self.width = tape.widths.get(len(nodes), 1)
            args = [*map(nodes.__getitem__, operands)] if operands else ()
            if op == "select" and domain_limited.intersection(args[1:]):
                data = "guards a branch with a limited domain"
            special = _SPECIAL.get(op)
            nodes.append(special(self, data, *args) if special else self.graph(op, *args, data=data))
            if op in DOMAIN_LIMITED or (domain_limited and domain_limited.intersection(args)):
                domain_limited.add(nodes[-1])
        for port, ids in tape.outputs.items():
            for wire, at in zip(self.equations.wires[self.path, port], ids, strict=True):
                self.graph.args[wire] = (nodes[at],)

    def _input_wires(self, port: str) -> tuple[int, ...]:
        """New wires for an input port, one for each element or one wide one, fed by the port that drives it."""
        source = self.part.member.sources[port]
        assert source is not None
        driver = self.equations.wires[source.path, source.port]
        if driver[0] in self.graph.widths:
            wires = self._wires_from_wide(driver[0], elements(source, self.graph.width(driver[0])))
        else:
            wires = self.graph.wires([(driver[at],) for at in elements(source, len(driver))])
        self.equations.wires.setdefault((self.path, port), wires)
        return wires

    def _wires_from_wide(self, driver: int, wanted: range) -> tuple[int, ...]:
        """New wires for some elements of a wide one: a wide wire if they are many, or else one for each."""
        graph = self.graph
        if len(wanted) == graph.width(driver):
            return (graph.new("wire", (driver,)),)
        runs = [np.array(wanted)] if len(wanted) >= tapes.WIDE else np.array(wanted)[:, None]
        gatherings = [Gathering(len(run), [Piece(run, np.arange(len(run)))]) for run in runs]
        return tuple(graph.new("wire", (graph("gather", driver, data=each),)) for each in gatherings)

    def _variable(self, kept: list[Variable], node: int, name: str | list[str], initial: int) -> int:
        """Add a variable to the list `kept`, under a name that is unique in its block, and return its node.

        A wide one has a name for each element.
        """
        names = self._unique([name] if isinstance(name, str) else name)
        kept.append(Variable(node, names[0], self.graph.slots[initial]))
        if self.width > 1:
            self.equations.element_names[node] = names
        return node

    def _unique(self, names: Sequence[str]) -> list[str]:
        """The full names of variables, with a number after each that the block has used before."""
        uses = self.names
        path = self.path
        full = []
        for name in names:
            uses[name] = use = uses.get(name, 0) + 1
            full.append(f"{path}.{name}" if use == 1 else f"{path}.{name}#{use}")
        return full

    def on_number(self, index: int) -> int:
        return self.graph.stored("number", slot=self.base + index, width=self.width)

    def on_input(self, where: tuple[str, int]) -> int:
        wires = self.inputs[where[0]]
        if self.graph.widths.get(wires[0], 1) != self.width:
            raise NotFoldable("a wide signal goes into a block that can be disabled or reset")
        return wires[where[1]]

    def on_starting(self, _: None) -> int:
        return self.equations.starting

    def on_state(self, name: str, initial: int) -> int:
        states = self.equations.states
        slot = self.graph.slots[states[-1].node] + self.graph.width(states[-1].node) if states else 0
        return self._variable(states, self.graph.stored("state", slot=slot, width=self.width), name, initial)

    def on_memory(self, name: str, initial: int) -> int:
        return self._variable(self.equations.memories, self.graph.stored("memory", width=self.width), name, initial)

    def on_unknown(self, name: str, guess: int) -> int:
        return self._variable(self.equations.guesses, self.graph.new("unknown"), name, guess)

    def on_derivative(self, _: None, state: int, rate: int) -> int:
        self.equations.derivatives[state] = rate
        return state

    def on_constraint(self, _: None, unknown: int, residual: int) -> int:
        self.graph.args[unknown] = (residual,)
        return unknown

    def on_ticks(self, clock: tuple[str, Span]) -> int:
        ticks = self.graph.stored("ticks")
        firing = self.graph.stored("firing")
        self.clocks[ticks] = len(self.equations.clocks)
        self.clocks[firing] = self.clocks[ticks]
        self.equations.clocks.append(ClockNodes(ticks, firing, clock[0] == "periodic", clock[1].shifted(self.base)))
        return ticks

    def on_firing(self, _: None, ticks: int) -> int:
        return self.equations.clocks[self.clocks[ticks]].firing

    def on_update(self, _: None, target: int, value: int, firing: int) -> int:
        self.equations.updates.append(Update(target, value, self.clocks[firing]))
        return target

    def on_latch(self, _: None, target: int, value: int) -> int:
        self.equations.latches.append((target, value))
        return target

    def on_noise(self, _: None, ticks: int) -> int:
        node = self.graph.stored("noise", width=self.width)
        self.equations.noises.append(Noise(node, self.clocks[ticks], self.draws))
        self.draws += self.width
        return node

    def on_delay(self, _: None, source: int, time: int, initial: int, length: int | None = None) -> int:
        if self.width > 1 and length is not None:
            raise NotFoldable("the length of a wide delay varies")
        node = self.graph.stored("delayed", data=len(self.equations.channels), width=self.width)
        slots = self.graph.slots
        self.equations.channels.append(Channel(node, source, slots[time], slots[initial], length))
        return node

    def on_paused_with(self, _: None, delayed: int, paused: int) -> int:
        at = self.graph.data[delayed]
        self.equations.channels[at] = self.equations.channels[at]._replace(paused=paused)
        return delayed

    def on_rule(self, action: tuple[str, str | None], condition: int, *changes: int) -> int:
        pairs = tuple(zip(changes[::2], changes[1::2], strict=True))
        self.equations.rules.append(Rule(self.path, *action, condition, pairs))
        return condition

    def on_search(self, table: Span, value: int) -> int:
        return self.graph("search", value, data=table.shifted(self.base))

    def on_fetch(self, table: Span, index: int) -> int:
        return self.graph("fetch", index, data=table.shifted(self.base))

    def on_dot(self, coefficients: Span, *operands: int) -> int:
        return self.graph("dot", *operands, data=coefficients.shifted(self.base))

    def on_call(self, form: tuple[int, tuple[int, ...], int], *args: int) -> int:
        function, sizes, width = form
        spans = [Span(self.graph.reserve(size), size) for size in (len(args), width, width * sum(sizes))]
        node = self.graph.new("call", args)
        self.equations.calls[node] = Call(node, function, sizes, *spans)
        return node

    def on_result(self, element: int, call: int) -> int:
        return self.graph.stored("result", (call,), element, self.equations.calls[call].results.start + element)

    def on_differentiate(self, remedy: str, value: int) -> int:
        self.equations.smooth.append(self.graph.new("wire", (value,), remedy))
        return self.graph.new("differentiate", (value,), remedy)

    def on_differentiate_if(self, remedy: str, value: int, needed: int) -> int:
        if self.optional_derivatives:
            return self.on_differentiate(remedy, value)
        needed = self.graph("and", needed, self.equations.running.get(self.path, ONE))
        self.equations.rules.append(Rule(self.path, "fail", _NO_DERIVATIVE, needed, ()))
        return ZERO

    def on_enabled(self, _: None, running: int) -> int:
        self.equations.running[self.path] = running
        return running

    def on_idle(self, _: None, condition: int, *variables: int) -> int:
        self.equations.idle += [(variable, condition) for variable in variables]
        return condition

    def on_step_limit(self, _: None, longest: int) -> int:
        self.equations.step_limits.append(self.graph.slots[longest])
        return longest


_SPECIAL: dict[str, Any] = {name[3:]: method for name, method in vars(_TapeCopier).items() if name.startswith("on_")}
