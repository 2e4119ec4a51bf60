"""Copying one block's tape into the graph, and entering what it declares in the tables of the equations."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...blocks.core import tape as tapes
from ...blocks.core.tape import ONE, ZERO, Span
from ...graph.widths import Part, elements
from .equations import Call, Channel, ClockNodes, Equations, Noise, Rule, Update, Variable
from .expressions import Gathering, NotFoldable, Piece
from .folding.tapes import FoldedTape
from .operations import DOMAIN_LIMITED

_NO_DERIVATIVE = (
    "its wired 'tf' is 0, but an ideal derivative does not exist here: its input comes from a Python function, or from"
    " that derivative with no integration between. Keep 'tf' above 0."
)


class TapeCopier:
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
        """The width of the entry in hand, which is 1 unless the tape is folded."""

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
            raise NotFoldable("a block takes a wide signal element by element")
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

    def on_rule(self, action: tuple[str, str | None, int | None], condition: int, *changes: int) -> int:
        kind, text, element = action
        pairs = tuple(zip(changes[::2], changes[1::2], strict=True))
        self.equations.rules.append(Rule(self.path, kind, text, condition, pairs, element=element))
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
        self.equations.smooth.append(self.graph.new("wire", (value,), remedy, self.width))
        return self.graph.new("differentiate", (value,), remedy, self.width)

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

    def on_together(self, _: None, *variables: int) -> int:
        self.equations.together.append(variables)
        return variables[0]

    def on_step_limit(self, _: None, longest: int) -> int:
        self.equations.step_limits.append(self.graph.slots[longest])
        return longest


_SPECIAL: dict[str, Any] = {name[3:]: method for name, method in vars(TapeCopier).items() if name.startswith("on_")}
