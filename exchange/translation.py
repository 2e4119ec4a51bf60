"""Copying an excerpt's equations into the expression graph of the code, as they stand at one stage of a tick."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ..blocks.core.tape import ONE, ZERO
from ..graph.ordering import components
from ..solvers.compiler.equations import ClockNodes
from ..solvers.compiler.expressions import Graph
from ..solvers.compiler.operations import ALIASES, VALUES, Numbers
from ..solvers.compiler.program import noise_key
from ..solvers.kernel.structs import Observer
from ..solvers.runtime.time_base import rationalize
from .excerpt import Excerpt, Product
from .storage import Cell, Field, Storage
from .timing import Timing

TRUTHS = frozenset(["gt", "ge", "eq", "ne", "and", "or", "not", "ticking", "tick_is", "tick_from", "tick_every"])
"""The operations whose result is 0 or 1."""
_MOST_TIMES_WRITTEN_OUT = 2
"""A clock with more listed times gets a table of them."""


class Noise(NamedTuple):
    """The data of a draw: its stream's key, and the clock for which draw number (tick + shift) // stride is due."""

    key: int
    shift: int
    stride: int


class CodeGraph(Graph):
    """The expression graph of the code. It has the equations' arithmetic, and these operations besides:

    | Operation | Data | Value |
    |---|---|---|
    | `cell` | A `Cell` | What is kept there |
    | `time_literal` | A number | A literal that stays a double in single precision |
    | `time` | n | The time of the tick n after this |
    | `count` | shift, stride | (tick + shift) // stride |
    | `tick_is`, `tick_from` | n | Whether tick = n; whether tick ≥ n |
    | `tick_every` | stride, rest | Whether tick % stride = rest |
    | `ticking` | | Whether the clocks that are due are firing |
    | `noise` | A `Noise` | The draw |
    | `product`, `element` | Its shape; an index | The product of its operands, two matrices; an element of one |
    | `search`, `fetch` | A `Field` | As in the equations |
    | `not`, `narrow` | | Its operand negated; its operand as a float |

    `positions` holds the node of the equations that each came from, which is its place in its block's own order.
    """

    def __init__(self) -> None:
        self.positions: list[int] = []
        self.position = 0
        super().__init__(0)

    def new(self, op: str, args: tuple[int, ...] = (), data: Any = None, width: int = 1) -> int:
        self.positions.append(self.position)
        return super().new(op, args, data, width)

    def constant(self, node: int) -> float | None:
        """The value of a literal."""
        return self.data[node] if self.op[node] in ("literal", "time_literal") else None

    def folded(self, op: str, *args: int) -> int:
        """The node for an operation, simplified as far as its literal operands allow."""
        values = [self.constant(arg) for arg in args]
        if op == "select" and values[0] is not None:
            return args[1] if values[0] else args[2]
        if op in ("and", "or") and values != [None, None]:
            known, other = (values[1], args[0]) if values[0] is None else (values[0], args[1])
            return self.truth(other) if bool(known) == (op == "and") else self.literal(bool(known))
        known_values = [value for value in values if value is not None]
        if len(known_values) == len(args) and math.isfinite(result := Numbers()(op, *known_values)):
            is_time = result not in (0, 1) and any(self.op[arg] == "time_literal" for arg in args)
            return self("time_literal", data=result) if is_time else self.literal(result)
        if op in ("eq", "ne", "gt") and args[1] == ZERO and self.op[args[0]] in TRUTHS:
            return self("not", args[0]) if op == "eq" else args[0]
        if op == "select" and self.op[args[1]] == "select" and self.args[args[1]][::2] == args[::2]:
            return args[1]
        if op == "select" and self._is_magnitude(*args):
            return self("fabs", args[2])
        return self(op, *args)

    def truth(self, node: int) -> int:
        """Whether a node is not zero."""
        return self.folded("ne", node, ZERO)

    def _is_magnitude(self, test: int, negated: int, value: int) -> bool:
        """Whether a choice is `-value if value < 0 else value`."""
        is_negation = (self.op[negated], self.args[negated]) == ("neg", (value,))
        return is_negation and (self.op[test], self.args[test]) == ("gt", (ZERO, value))


class Translator:
    """What the stages of a tick share: the `graph` of the code, and the nodes there for numbers and clocks."""

    def __init__(self, excerpt: Excerpt, timing: Timing, seed: int | None, single: bool) -> None:
        self.excerpt = excerpt
        self.timing = timing
        self.seed = seed
        self.single = single
        self.graph = CodeGraph()
        self.storage = Storage(excerpt)
        equations = excerpt.equations
        self.clocks = {node: clock for clock in equations.clocks for node in (clock.ticks, clock.firing)}
        self.initial_slots = {memory.node: memory.initial for memory in equations.memories}
        self._noises = {noise.node: noise for noise in equations.noises}

    def cell(self, cell: Cell) -> int:
        return self.graph("cell", data=cell)

    def cells(self, field: Field) -> list[int]:
        return [self.cell(Cell(field, at)) for at in range(len(field.values))]

    def literal(self, value: float, is_time: bool) -> int:
        is_kept_double = is_time and self.single and value not in (0, 1)
        return self.graph("time_literal", data=value) if is_kept_double else self.graph.literal(value)

    def number(self, slot: int, is_time: bool = False) -> int:
        """The number in a slot of the equations: a cell if it depends on a parameter, and else a literal."""
        if (cell := self.storage.number(slot)) is None:
            return self.literal(float(self.excerpt.memory[slot]), is_time)
        cell.field.is_time |= is_time
        return self.cell(cell)

    def line(self, node: int) -> Cell:
        """The cell of a delayed signal."""
        channel = self.excerpt.equations.channels[self.excerpt.graph.data[node]]
        length = self.timing.count(rationalize(float(self.excerpt.memory[channel.time])))
        return self.storage.line(channel, int(length))

    def is_due(self, clock: ClockNodes) -> int:
        """Whether a clock ticks at this call."""
        graph = self.graph
        if not clock.periodic:
            calls = [graph("tick_is", data=int(call)) for call in self.timing.listed(clock) if call >= 0]
            return functools.reduce(functools.partial(graph.folded, "or"), calls, ZERO)
        first, stride, _ = self.timing.periodic(clock)
        in_step = ONE if stride == 1 else graph("tick_every", data=(stride, first % stride))
        return graph.folded("and", self._from(first if first >= stride else 0), in_step)

    def ticks(self, clock: ClockNodes) -> int:
        """How often a clock has ticked, this call included."""
        graph = self.graph
        if clock.periodic:
            first, stride, _ = self.timing.periodic(clock)
            return graph("select", self._from(first), graph("count", data=(stride - first, stride)), ZERO)
        calls = [math.ceil(call) for call in self.timing.listed(clock)]
        if len(calls) <= _MOST_TIMES_WRITTEN_OUT:
            return functools.reduce(functools.partial(graph.folded, "add"), map(self._from, calls), ZERO)
        table = self.storage.schedule(self.excerpt.graph.owner[clock.ticks], calls)
        return graph("search", graph("count", data=(0, 1)), data=table)

    def noise(self, node: int) -> int:
        """The present draw of a noise. It is 0 before the first tick, and if there is no `seed`."""
        if self.seed is None:
            return ZERO
        noise = self._noises[node]
        clock = self.excerpt.equations.clocks[noise.clock]
        key = noise_key(self.excerpt.graph.owner[node], noise.ordinal)
        first, stride, number = self.timing.periodic(clock)
        draw = self.graph("noise", data=Noise(key, (number + 1) * stride - first, stride))
        return self.graph("select", self._from(first), draw, ZERO)

    def _from(self, call: int) -> int:
        """Whether the call of this number has come."""
        return ONE if call <= 0 else self.graph("tick_from", data=call)


class Stage:
    """The equations at one stage of a tick. Call it with one of their nodes for the node of the code.

    `firing` and `starting` are nodes of the code: whether due clocks fire at this stage, and whether it is the start.
    `given` may answer for a node in place of its usual meaning. `nodes` holds the answers so far.
    """

    def __init__(
        self, translator: Translator, firing: int, starting: int, given: Callable[[int], int | None] = lambda node: None
    ) -> None:
        self._translator = translator
        self._excerpt = translator.excerpt
        self._firing = firing
        self._starting = starting
        self._given = given
        self._products: dict[int, int] = {}
        self.nodes: dict[int, int] = {}

    def __call__(self, node: int) -> int:
        graph = self._translator.graph
        for (each,) in components([node], self._missing_operands):
            if each not in self.nodes:
                graph.current_owner = self._excerpt.graph.owner[each]
                graph.position = each
                self.nodes[each] = self._translated(each)
        return self.nodes[node]

    def _missing_operands(self, node: int) -> Sequence[int]:
        """What must be translated before a node can be. A sample that is holding needs only its held value."""
        source = self._excerpt.graph
        if node not in self.nodes and (given := self._given(node)) is not None:
            self.nodes[node] = given
        if node in self.nodes:
            return ()
        if source.op[node] == "sample" and self._firing == ZERO:
            return source.args[node][2:]
        operands = self._excerpt.operands(node)
        if node in self._excerpt.products:
            return [each for each in operands if source.op[each] != "number"]
        return operands

    def _translated(self, node: int) -> int:
        """The node of the code for one whose operands have theirs."""
        translator = self._translator
        graph = translator.graph
        source = self._excerpt.graph
        op = source.op[node]
        data = source.data[node]
        is_time = node in translator.storage.timed
        if node in self._excerpt.products:
            product, at = self._excerpt.products[node]
            return graph("element", self._product(product), data=at)
        if op == "sample" and self._firing == ZERO:
            return self.nodes[source.args[node][2]]
        args = [self.nodes[operand] for operand in self._excerpt.operands(node)]
        if op in ALIASES or op == "mode":
            leaves_block = node in self._excerpt.port_nodes and source.args[node][0] in translator.storage.timed
            is_exact = graph.op[args[0]] in (*TRUTHS, "literal")
            return graph("narrow", args[0]) if translator.single and leaves_block and not is_exact else args[0]
        match op:
            case "literal":
                return translator.literal(data, is_time)
            case "number":
                return translator.number(source.slots[node], is_time)
            case "memory":
                cell = translator.storage.memories[node]
                is_constant = cell.field.role == "memory" and node not in self._excerpt.writers
                return translator.number(translator.initial_slots[node]) if is_constant else translator.cell(cell)
            case "delayed":
                return translator.cell(translator.line(node))
            case "time":
                return graph("time", data=0)
            case "starting":
                return self._starting
            case "observer":
                return graph.literal(Observer.SAMPLER)
            case "firing":
                return graph.folded("and", self._firing, translator.is_due(translator.clocks[node]))
            case "ticks":
                return translator.ticks(translator.clocks[node])
            case "noise":
                return translator.noise(node)
            case "search" | "fetch":
                table = translator.storage.table(data)
                table.is_time |= is_time
                return graph(op, *args, data=table)
        assert op in VALUES, f"the operation '{op}' has no form in exported code"
        return graph.folded("select" if op == "sample" else op, *args)

    def _product(self, product: Product) -> int:
        if id(product) not in self._products:
            _, inner, columns = product.shape
            factors = [*self._factor(product.left, inner), *self._factor(product.right, columns)]
            self._products[id(product)] = self._translator.graph("product", *factors, data=product.shape)
        return self._products[id(product)]

    def _factor(self, nodes: Sequence[int], columns: int) -> list[int]:
        """The elements of one factor of a product. A matrix of numbers is kept whole, with its zeros."""
        source = self._excerpt.graph
        translator = self._translator
        if all(node == ZERO or source.op[node] == "number" for node in nodes):
            slots = [source.slots.get(node) for node in nodes]
            if field := translator.storage.matrix(slots, columns if 1 < columns < len(nodes) else 0):
                return translator.cells(field)
        return [translator.number(source.slots[n]) if source.op[n] == "number" else self.nodes[n] for n in nodes]
