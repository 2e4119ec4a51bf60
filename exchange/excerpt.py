"""A block or subsystem cut out of its diagram, with equations of its own in which its inputs are plain values."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..blocks.core.errors import DiagramError, suggest
from ..blocks.core.model import Model
from ..blocks.core.tape import ZERO, Tape
from ..blocks.core.tracing import trace
from ..blocks.values.formulas import name_key
from ..graph.boundary import InputPort
from ..graph.element_names import element_names
from ..graph.flat import FlatDiagram
from ..graph.instance import output_details
from ..graph.member import Member, Source
from ..graph.ordering import components, reachable
from ..graph.state_names import bare, state_names
from ..graph.widths import Part, retrace_all
from ..solvers.compiler.linking import link
from .tunables import Tunable

INPUTS = "(inputs)"
"""The path of the part that stands for all that is outside. It has a memory for each element of an input."""
_FEWEST_TERMS_IN_A_LOOP = 4
_LEAST_DENSITY_OF_A_LOOP = 1 / 8
"""A product with fewer terms, or a smaller share of terms that are not zero, is written out, as a diagonal one is."""


class Port(NamedTuple):
    """An input or output of the exported code. `signal` names its value in the whole diagram."""

    name: str
    signal: str
    width: int
    unit: str
    description: str
    elements: Sequence[str]
    states: Sequence[str]
    """The states of the machine that it numbers, if it does."""
    default: Sequence[float] = ()
    """The value of an input that has no wire in the diagram."""


class Product(NamedTuple):
    """A matrix product: the nodes of both factors by rows, and its `shape`: rows, inner length and columns."""

    left: tuple[int, ...]
    right: tuple[int, ...]
    shape: tuple[int, int, int]


class Excerpt:
    """The block or subsystem at `path` in the diagram `whole`, or with an empty path all of that.

    `parts` are its traced blocks and `equations` their linked equations. `memory` holds their numbers by slot.
    """

    def __init__(self, whole: FlatDiagram, path: str) -> None:
        self.whole = whole
        self.path = name_key(path)
        self.member = self._find_member()
        self.inside = self.member.inside if self.member else whole.root
        self.tunables = {
            key: part.member.written for key, part in whole.parts.items() if isinstance(part.member.written, Tunable)
        }
        self.parts = _marked({key: part for key, part in whole.parts.items() if self.holds(key)})
        for key, tunable in self.tunables.items():  # No gate round it acts on a parameter.
            self.parts[key] = Part(Member(key, tunable, None, tunable), {}, trace(tunable, {}))
        self.inputs = self._cut_inputs()
        self.outputs = self._outputs()
        self.flat = copy.copy(whole)
        self.flat.parts = {INPUTS: _outside(self.inputs), **self.parts}
        self.equations = link(self.flat)
        self.graph = self.equations.graph
        self.port_nodes = {node for nodes in self.equations.wires.values() for node in nodes}
        """The nodes at which a signal leaves a block."""
        self.output_nodes = [node for port in self.outputs for node in self.equations.nodes(whole.tap(port.signal))]
        self.memory = np.zeros(self.graph.size)
        for key, part in self.parts.items():
            self.memory[self.equations.numbers[key] :][: len(part.tape.numbers)] = part.tape.numbers
        self.products = self._products()
        """For each node that is an element of a matrix product: the product, and the element's place in it."""
        self._drop_circular_products()

    @property
    def description(self) -> str:
        """What the diagram says of the block or subsystem where it is used."""
        return str(getattr(self.member.written, "description", "") or "") if self.member else ""

    @property
    def title(self) -> str:
        """How messages name it."""
        return self.member.title if self.member else f"diagram '{self.whole.diagram.name}'"

    def holds(self, path: str) -> bool:
        """Whether the block at a path is part of it."""
        return not self.path or f"{path}.".startswith(f"{self.path}.")

    def short(self, path: str) -> str:
        """A block's path within the excerpt. If that is the block itself, its name."""
        if path in self.tunables:
            return self.tunables[path].label
        return path.rpartition(".")[2] if path == self.path else path.removeprefix(self.path and f"{self.path}.")

    def operands(self, node: int) -> Sequence[int]:
        """What the exported code computes a node from. It locates no events, so a mode is just its comparison."""
        if node in self.products:
            product, _ = self.products[node]
            return product.left + product.right
        return [self.graph.data[node]] if self.graph.op[node] == "mode" else self.equations.operands(node)

    @cached_property
    def writers(self) -> dict[int, list[int]]:
        """For each memory, state and delayed signal that changes, the nodes that decide when and to what."""
        equations = self.equations
        pairs = [*equations.latches, *equations.derivatives.items()]
        pairs += [(channel.node, channel.source) for channel in equations.channels]
        pairs += [(channel.node, channel.paused) for channel in equations.channels if channel.paused is not None]
        for update in equations.updates:
            pairs += [(update.target, update.value), (update.target, equations.clocks[update.clock].firing)]
        conditions: dict[str, list[int]] = {}
        for rule in equations.rules:
            conditions.setdefault(rule.owner, []).append(rule.condition)
            pairs += rule.changes
        # A block's rules take turns, so the condition of each affects when the others act.
        for target in equations.changed_by_rules:
            pairs += [(target, condition) for condition in conditions[self.graph.owner[target]]]
        found: dict[int, list[int]] = {}
        for target, node in pairs:
            found.setdefault(target, []).append(node)
        return found

    def upstream(self, nodes: Sequence[int]) -> set[int]:
        """All that has an effect on these nodes, at once or later."""
        return reachable(nodes, lambda node: [*self.operands(node), *self.writers.get(node, ())])

    @cached_property
    def needed(self) -> set[int]:
        """The nodes that have an effect on an output, or on a rule that stops or fails the run."""
        endings = [rule.condition for rule in self.equations.rules if rule.kind != "change"]
        return self.upstream([*self.output_nodes, *endings])

    def _find_member(self) -> Member | None:
        parts = self.whole.parts
        if self.path and self.path not in parts:
            raise DiagramError(f"there is no block '{self.path}'.{suggest(self.path, parts, 'blocks')}")
        if self.path and isinstance(parts[self.path].member.block, InputPort):
            raise DiagramError(f"'{self.path}' is an input. Name a block or a subsystem to export.")
        return parts[self.path].member if self.path else None

    def _cut_inputs(self) -> list[Port]:
        """Lead every wire that comes in to the part `INPUTS`, and return the ports: declared ones, then controls."""
        member = self.member
        ports: list[Port] = []
        if self.inside:
            ports += [self._cut_input_port(name) for name in self.inside.diagram.inputs]
        elif member:
            ports += [self._input(port, member.sources[port]) for port in member.inputs if port in member.sources]
        controls = {port: name for name, port in member.control_ports.items()} if member else {}
        inherited = [
            port for part in self.parts.values() if part.member.controls for port in part.member.controls.inherited
        ]
        controls |= {port: port for port in inherited if not self.holds(port.rpartition(".")[0])}
        sources = {port: source for part in self.parts.values() for port, source in part.member.sources.items()}
        tuned = {port for port, source in sources.items() if source and source.path in self.tunables}
        controls = {port: name for port, name in controls.items() if port not in tuned}
        # A subsystem's declared inputs have been cut already.
        names = {} if self.inside else {port.name: port.name for port in ports}
        ports += [self._input(name, sources[port]) for port, name in controls.items()]
        for key, part in self.parts.items():
            # A subsystem's controls have its path in their names, so no other port inside is called the same.
            cut = {port: Source(INPUTS, name) for port, name in (names | controls).items() if port in part.widths}
            self.parts[key] = part._replace(member=replace(part.member, sources=part.member.sources | cut))
        return ports

    def _cut_input_port(self, name: str) -> Port:
        """One of a subsystem's inputs. It is a port of the code even if the diagram leaves it at its default."""
        assert self.inside
        member, widths, tape = self.parts[self.inside.prefix + self.inside.diagram._input_node(name)]
        source = member.sources.get("u")
        port = _described(self.whole, name, f"{member.path}.y", member.written.details.get("description"))
        if source:
            port = port._replace(unit=port.unit or self._input(name, source).unit)
        else:
            assert isinstance(member.block, InputPort)
            default = np.broadcast_to(0.0 if member.block.default is None else member.block.default, port.width)
            port = port._replace(default=default.tolist())
            widths = {"u": port.width}
            tape = trace(member.block, widths)
        member = replace(member, sources=member.sources | {"u": Source(INPUTS, name)})
        self.parts[member.path] = Part(member, widths, tape)
        return port

    def _input(self, name: str, source: Source | None) -> Port:
        assert source is not None
        whole_port = source.first is None and source.beyond is None
        elements = "" if whole_port else f"[{source.first or 0}:{source.beyond or ''}]"
        return _described(self.whole, name, f"{source.path}.{source.port}{elements}")

    def _outputs(self) -> list[Port]:
        names = self.member.outputs if self.member else list(self.whole.diagram.outputs)
        if not names:
            remedy = "" if self.member else " Name the block or subsystem to export, with --block."
            raise DiagramError(f"{self.title} has no outputs.{remedy}")
        ports = []
        for name in names:
            details = output_details(self.inside.diagram.outputs[name]) if self.inside else {}
            signal = f"{self.path}.{name}"
            if self.member is None:
                signal = self._input(name, self.whole.root.outputs[name]).signal
            port = _described(self.whole, name, signal, details.get("description"))
            ports.append(port._replace(unit=str(details.get("unit", port.unit))))
        return ports

    def _products(self) -> dict[int, tuple[Product, int]]:
        """The elements of the products that are worth a loop. A mark's operands are both factors and the result."""
        found: dict[int, tuple[Product, int]] = {}
        for mark in self.graph.nodes(["product"]):
            rows, inner, columns = self.graph.data[mark]
            left = self.graph.args[mark][: rows * inner]
            right = self.graph.args[mark][rows * inner : (rows + columns) * inner]
            results = self.graph.args[mark][(rows + columns) * inner :]
            in_left = np.reshape([node != ZERO for node in left], (rows, inner)).sum(axis=0)
            in_right = np.reshape([node != ZERO for node in right], (inner, columns)).sum(axis=1)
            terms = in_left @ in_right  # Those that are not zero.
            size = rows * inner * columns
            is_dense = terms >= _LEAST_DENSITY_OF_A_LOOP * size
            only_scales = inner in (rows, columns) and terms <= rows * columns
            if inner > 1 and size >= _FEWEST_TERMS_IN_A_LOOP and is_dense and not only_scales:
                product = Product(left, right, (rows, inner, columns))
                factors = {ZERO, *left, *right}
                found |= {node: (product, at) for at, node in enumerate(results) if node not in factors}
        return found

    def _drop_circular_products(self) -> None:
        """Write a product out term by term if only its zeros keep it from being an algebraic loop."""
        for group in list(components(list(self.products), self.operands)):
            for node in group if len(group) > 1 else ():
                self.products.pop(node, None)


def _described(flat: FlatDiagram, name: str, signal: str, description: object = None) -> Port:
    """The port that carries a signal of the diagram."""
    tap = flat.tap(signal)
    elements = element_names(flat, tap)
    text = str(description or "")
    return Port(name, signal, len(tap.elements), flat.unit(signal), text, elements, bare(state_names(flat, tap)))


def _marked(parts: dict[str, Part]) -> dict[str, Part]:
    """The parts traced again, with their matrix products marked."""
    marking = Tape()
    marking.marks_products = True
    # A new tape takes that flag from the block's earlier one.
    earlier = {path: part._replace(tape=marking) for path, part in parts.items()}
    return retrace_all([replace(part.member, block=copy.copy(part.member.block)) for part in parts.values()], earlier)


def _outside(inputs: Sequence[Port]) -> Part:
    """The part `INPUTS`."""
    tape = Tape()
    tape.outputs = {port.name: Model(tape).memory(np.zeros(port.width)).ids for port in inputs}
    return Part(Member(INPUTS, None, None), {}, tape)
