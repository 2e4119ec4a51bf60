"""The exact derivatives of a diagram's equations at a point, as a linear system with ports at any signals.

The method is sparse forward-mode automatic differentiation (Griewank and Walther, "Evaluating Derivatives") over the
graph of scalar operations, whose nodes are integers. A wire is the node that carries one element of a signal. A
node's gradient maps a column (the n variables, then the m inputs) to the node's derivative by it, without the zeros.
"""

from __future__ import annotations

import itertools
import math
import operator
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ...blocks.core.errors import AnalysisError
from ...blocks.core.products import LONG_ROW
from ...blocks.nonlinear import Quantizer
from ...graph.ordering import components
from ...solvers.compiler.equations import ClockNodes
from ...solvers.runtime.point import Point
from ...solvers.runtime.time_base import rationalize
from ..lti.system import Kind, Port, System, Ticks, Variable
from ..numerics.matrices import reached
from .structure import Structure

Gradient = dict[int, float]
Signals = Mapping[str, int]
"""Wires by the names that they are to have as ports."""
Gradients = Sequence[Gradient] | Mapping[int, Gradient]
"""The gradient of each node."""

_DENSE_GRADIENT = 8
"""The mean entries of the gradients of a product's operands from which NumPy adds them up sooner."""
_KEPT_STACKS = 8
"""The products whose rows may come mixed with each other."""


class _Stack(NamedTuple):
    """Gradients as the `rows` of a `matrix` that has these `columns`. `sizes` are the magnitudes of its elements."""

    rows: list[Gradient]
    columns: list[int]
    matrix: np.ndarray
    sizes: np.ndarray


class LocalDerivatives:
    """The partial derivatives of each node by its own operands at a point, with every switch held as it is."""

    def __init__(self, point: Point) -> None:
        self.point = point
        self.graph = point.equations.graph
        self.values = point.values
        self._stacks: deque[_Stack] = deque(maxlen=_KEPT_STACKS)

    @cached_property
    def staircases(self) -> dict[int, int]:
        """The staircases of quantisers and of blocks that say `rounds`, with their operands. Their slope is 1."""
        graph = self.graph
        parts = self.point.flat.parts
        direct = {mode.direct: mode.node for mode in self.point.equations.modes}
        blocks = {node: parts[graph.owner[node]].member.block for node in graph.nodes(["floor"])}
        floors = [
            node for node, block in blocks.items() if isinstance(block, Quantizer) or getattr(block, "rounds", False)
        ]
        return {direct.get(node, node): graph.args[node][0] for node in floors}

    @cached_property
    def order(self) -> list[int]:
        """The nodes, each after its operands. A staircase that the solver holds still has none of its own."""
        equations = self.point.equations
        if not self.staircases:
            return equations.order
        groups = components(equations.order, lambda node: [*equations.operands(node), self.staircases.get(node, 0)])
        return [node for group in groups for node in group]

    def chained(self, node: int, gradients: Sequence[Gradient]) -> Gradient:
        """A node's gradient by the chain rule: Σ ∂node/∂operand · gradients[operand]."""
        if not any(gradients[operand] for operand in self.operands(node)):
            return {}
        if self.graph.op[node] == "wire":
            return gradients[self.graph.args[node][0]]
        total = self.weighted_sum(self.of(node), gradients)
        return {column: change for column, change in total.items() if change}

    def weighted_sum(
        self, partials: Sequence[tuple[int, float]], gradients: Gradients, sizes: bool = False
    ) -> Gradient:
        """Σ partial · gradients[operand] over pairs (operand, partial); with `sizes`, of the terms' magnitudes."""
        if len(partials) >= LONG_ROW and (dense := self._stacked([gradients[operand] for operand, _ in partials])):
            weights = np.array([partial for _, partial in partials])
            sums = np.abs(weights) @ dense.sizes if sizes else weights @ dense.matrix
            return dict(zip(dense.columns, sums.tolist(), strict=True))
        total: Gradient = {}
        for operand, partial in partials:
            for column, change in gradients[operand].items():
                total[column] = total.get(column, 0.0) + (abs(partial * change) if sizes else partial * change)
        return total

    def _stacked(self, rows: list[Gradient]) -> _Stack | None:
        """The gradients of a product's operands as a matrix, unless they are sparse. Its other rows reuse that."""
        if sum(map(len, rows)) < _DENSE_GRADIENT * len(rows):
            return None
        for stack in self._stacks:
            if len(stack.rows) == len(rows) and all(map(operator.is_, stack.rows, rows)):
                return stack
        columns = {column: at for at, column in enumerate(dict.fromkeys(itertools.chain.from_iterable(rows)))}
        matrix = np.zeros((len(rows), len(columns)))
        for line, row in zip(matrix, rows, strict=True):
            line[list(map(columns.__getitem__, row))] = list(row.values())
        self._stacks.append(_Stack(rows, list(columns), matrix, np.abs(matrix)))
        return self._stacks[-1]

    def operands(self, node: int) -> Sequence[int]:
        """The operands that a small change can come from."""
        op = self.graph.op[node]
        args = self.graph.args[node]
        if op == "sample":
            return args[2:]
        if op == "select":
            return args[1:2] if self.values[args[0]] else args[2:]
        if op in ("mode", "floor"):
            return [self.staircases[node]] if node in self.staircases else ()
        return args if op == "now" else self.graph.smooth_operands(node)

    def of(self, node: int) -> list[tuple[int, float]]:
        """The pairs (operand, ∂node/∂operand) whose derivative is not zero."""
        partials = self.point.partials(node) or [(operand, 1.0) for operand in self.operands(node)]
        return [(operand, partial) for operand, partial in partials if partial]


def pulse_edges(structure: Structure, point: Point, memory: int) -> tuple[float, ...]:
    """If a memory holds a modulator's duty, the shares of the period at which a change of it acts; else nothing."""
    if memory not in structure.duties:
        return ()
    block = point.flat.parts[structure.graph.owner[memory]].member.block
    edges = getattr(block, "pulse_edges", None)
    return tuple(map(float, edges(point.values[structure.samples[memory]]))) if edges else ()


class Ports(NamedTuple):
    """Where a linear model's inputs enter the diagram and its outputs leave it.

    Each input is added to a signal of `inputs`, and each output reads a signal of `outputs`. A wire in `opened`
    passes on only what is added there. With `returning`, the outputs are what arrives at the opened wires, and its
    time derivatives. With `noise`, each noise source is one more input, named after its block.
    """

    inputs: Signals = MappingProxyType({})
    outputs: Signals = MappingProxyType({})
    opened: frozenset[int] = frozenset()
    returning: bool = False
    noise: bool = False


class Jacobian:
    """The Jacobian of a diagram's equations at a point, by its n variables v and m inputs u.

        [f; y] = [[A, B], [C, D]]·[v; u],  shape (n + p, n + m) for p outputs

    f is what drives each variable: a state's derivative, a memory's next value, a delay's input, or an algebraic
    unknown's own value. `variables` maps nodes to v in column order, and `gradients` has the gradient of every node.
    """

    def __init__(self, structure: Structure, point: Point, ports: Ports) -> None:
        self.point = point
        self.ports = ports
        self.local = LocalDerivatives(point)
        self.structure = structure
        self.equations = structure.equations
        self.graph = structure.graph
        self.variables = self._variables()
        self.columns = {node: column for column, node in enumerate(self.variables)}
        self.inputs = self._ports(ports.inputs, derivatives=True)
        if ports.noise:
            for noise in self.equations.noises:
                ticks = self._ticks(self.equations.clocks[noise.clock])
                self.inputs.append((noise.node, Port(self.graph.owner[noise.node], ticks=ticks)))
        self._injected = {node: len(self.columns) + index for index, (node, _) in enumerate(self.inputs)}
        self._opened = {each for node in ports.opened for each in self.structure.with_slopes(node)}
        self.gradients: list[Gradient] = [{}] * len(self.graph)
        self._arriving: dict[int, Gradient] = {}
        for node in self.local.order:
            self.gradients[node] = {self.columns[node]: 1.0} if node in self.columns else self._passed_on(node)

    def system(self) -> System:
        """The linear system with its algebraic loops solved, less the auxiliary variables that nothing depends on."""
        system = self.unsolved().resolved()
        self._reject_impulses()
        auxiliary = {
            self.structure.names[each.node] for each in self.equations.channels if each.initial == self.equations.zero
        }
        # A frozen state is a constant, not a pole at zero.
        idle = {self.structure.names[node] for node, when in self.equations.idle if self.point.values[when]}
        if idle:
            matrix = system.matrix.copy()
            matrix[:, [index for index, each in enumerate(system.variables) if each.name in idle]] = 0
            system = replace(system, matrix=matrix)
            auxiliary |= idle
        wanted = [
            each.name not in auxiliary and (each.kind is Kind.STATE or system.matrix[:, index].any())
            for index, each in enumerate(system.variables)
        ]
        read = np.count_nonzero(system.C, axis=0) > 0
        return system.part(np.flatnonzero(reached(system.A.T != 0, np.array(wanted, dtype=bool) | read)))

    def unsolved(self) -> System:
        """The linear system with one variable for each of `variables`, in order, algebraic unknowns included."""
        rows = [self._row(node) for node in self.variables]
        outputs = self._ports(self.ports.outputs, derivatives=self.ports.returning)
        rows += [self._arriving[node] if self.ports.returning else self.gradients[node] for node, _ in outputs]
        matrix = np.zeros((len(rows), len(self.columns) + len(self.inputs)))
        for line, row in zip(matrix, rows, strict=True):
            line[list(row)] = list(row.values())
        inputs = tuple(port._replace(ticks=port.ticks or self._ticks_of(self._arriving[n])) for n, port in self.inputs)
        ticking = (self._ticks_of(row) for row in rows[len(self.variables) :])
        read = tuple(port._replace(ticks=ticks) for (_, port), ticks in zip(outputs, ticking, strict=True))
        return System(tuple(self.variables.values()), inputs, read, matrix)

    def _variables(self) -> dict[int, Variable]:
        """The variables by node, in column order: states, sampled memories, delayed signals, algebraic unknowns."""
        structure = self.structure
        names = self.structure.names
        variables = {state.node: Variable(state.name) for state in self.equations.as_listed(self.equations.states)}
        for update in structure.updates:
            ticks = self._ticks(self.equations.clocks[update.clock])
            if update.target in variables:
                raise AnalysisError(
                    f"'{names[update.target]}' is updated by two clocks, which no linear model here can do."
                )
            kind = Kind.HELD if update.target in structure.samples else Kind.MEMORY
            edges = pulse_edges(structure, self.point, update.target)
            variables[update.target] = Variable(names[update.target], kind, ticks, edges=edges)
        for channel in self.equations.channels:
            variables[channel.node] = Variable(names[channel.node], Kind.DELAYED, None, self.point.delay(channel))
        return variables | {node: Variable(self.graph.owner[node], Kind.ALGEBRAIC) for node in self.equations.torn}

    def _ticks(self, clock: ClockNodes) -> Ticks:
        """The period and offset of a periodic clock, as exact fractions."""
        if not clock.periodic:
            raise AnalysisError(
                f"the noise of '{self.graph.owner[clock.ticks]}' has no period, so it has no covariance."
            )
        period, offset = map(rationalize, self.point.memory[clock.numbers.start :][:2].tolist())
        return Ticks(period).shifted(offset)

    def _ports(self, signals: Signals, derivatives: bool) -> list[tuple[int, Port]]:
        """The node and port of each signal, followed by those of its time derivatives if `derivatives`."""
        return [
            (node, Port(name, order))
            for name, wire in signals.items()
            for order, node in enumerate(self.structure.with_slopes(wire) if derivatives else [wire])
        ]

    def _combined(self, node: int) -> Gradient:
        """A node's gradient by the chain rule, checked to be finite."""
        gradient = self.local.chained(node, self.gradients)
        if not math.isfinite(sum(gradient.values())):
            raise AnalysisError(
                f"'{self.graph.owner[node]}' has no finite slope here, in its '{self.graph.op[node]}'. "
                "Start from other initial values, or linearise at a simulated time."
            )
        return gradient

    def _passed_on(self, node: int) -> Gradient:
        """The gradient that a node's readers see: opened, or with an input added, if it is such a signal."""
        gradient = self._combined(node)
        if node not in self._injected and node not in self._opened:
            return gradient
        self._arriving[node] = gradient
        added = {self._injected[node]: 1.0} if node in self._injected else {}
        return added if node in self._opened else gradient | added

    def _row(self, node: int) -> Gradient:
        """A variable's row of [A, B]: the gradient of what drives it."""
        if node in self.structure.sources:
            return self.gradients[self.structure.sources[node]]
        if self.graph.op[node] != "unknown":
            return self._passed_on(node)
        # A constraint r = 0 is written v = v - r/(dr/dv), which leaves v out wherever r holds it directly.
        own = self.columns[node]
        residual = self._combined(node)
        row = {column: -change / residual.get(own, 1.0) for column, change in residual.items()}
        return row | {own: row.get(own, 0.0) + 1.0}

    def _upstream_ticks(self, gradient: Gradient, seen: tuple[int, ...] = ()) -> set[Ticks | None]:
        """The ticks at which a signal with this gradient jumps, and None too if it moves between them."""
        found: set[Ticks | None] = set()
        nodes = list(self.variables)
        for node in (nodes[column] for column in gradient if column < len(nodes) and nodes[column] not in seen):
            variable = self.variables[node]
            if variable.kind in (Kind.DELAYED, Kind.ALGEBRAIC):
                earlier = self._upstream_ticks(self._row(node), (*seen, node))
                found |= {ticks and ticks.shifted(rationalize(variable.delay)) for ticks in earlier}
            else:
                found |= {variable.ticks, None} if variable.edges else {variable.ticks}
        return found

    def _ticks_of(self, gradient: Gradient) -> Ticks | None:
        """The ticks between which a signal with this gradient is constant, if there are such."""
        if not self.structure.samples or None in (found := self._upstream_ticks(gradient)) or not found:
            return None
        clocks = sorted(ticks for ticks in found if ticks)
        period, offset = clocks[0]
        return (
            clocks[0]
            if all(each.period % period == 0 and (each.offset - offset) % period == 0 for each in clocks)
            else None
        )

    def _reject_impulses(self) -> None:
        """Raise if an ideal derivative acts on a sampled signal or on noise."""
        for wire in self.equations.smooth:
            gradient = self.gradients[wire]
            if any(self._upstream_ticks(gradient)) or any(
                self._injected.get(n.node) in gradient for n in self.equations.noises
            ):
                raise AnalysisError(
                    f"'{self.graph.owner[wire]}' takes the ideal derivative of a sampled signal, which is a train of "
                    f"impulses. {self.graph.data[wire]}"
                )
