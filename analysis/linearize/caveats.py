"""What a linear model leaves out of a diagram, in words."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property

from ...blocks import PID, Integrator, RateLimiter, StateMachine, StickSlip
from ...blocks.core.errors import listed
from ...blocks.state_machine import STATE
from ...graph.controls import Controls
from ...graph.ordering import reachable
from ...solvers.compiler.operations import PARTIALS
from .jacobians import Gradient, Jacobian, pulse_edges

# Their events only hold a state at a limit, which shows as a block that passes nothing.
_LIMITED_BLOCKS = (Integrator, PID, RateLimiter, StickSlip)
# A residual below this share of its terms is steady: a simulated run settles no better than its own tolerance.
_STEADY_RTOL = 1e-5
# A variable that has died away still counts at this share of its peak, so that an equilibrium at zero is steady too.
_LEAST_SHARE_OF_PEAK = 1e-4
# A residual below this share of the terms that it is computed from, constants included, is rounding.
_ROUNDING = 1e-13


def _wired_parameters(controls: Controls) -> list[str]:
    """The inputs of a member's wired parameters, but for those that only start it or set it by hand."""
    names = (name for name in controls.ports if not name.startswith("initial") and name not in ("manual", "track"))
    return [controls.ports[name] for name in names if controls.ports[name] not in controls.gate]


class Caveats:
    """The warnings that go with a linear model: saturated blocks, corners, changing slopes, quantisers and events.

    Only the `relevant` nodes of the equations count: those in a loop, or on a path from the model's inputs to its
    outputs.
    """

    def __init__(self, jacobian: Jacobian) -> None:
        self.jacobian = jacobian
        self.structure = jacobian.structure
        self.graph = jacobian.graph
        self.values = jacobian.point.values
        self.parts = jacobian.point.flat.parts
        self.relevant = self.structure.looped
        if jacobian.inputs and not jacobian.ports.returning:
            starts = [node for node, _ in jacobian.inputs]
            self.relevant = self.relevant | self.structure.between(starts, jacobian.ports.outputs.values())

    def notes(self) -> Iterator[str]:
        """One sentence for each kind of warning that applies, naming its blocks."""
        gated = self._controlled(lambda controls: [controls.gate.enable], changing=False)
        disabled = [path for path in gated if self._is_disabled(path)]
        blocks_by_note = {
            "No small signal passes {} at this operating point (saturated, stuck, or of zero slope), so the linear "
            "model is open there.": [path for path in self.blocked() if not self._is_frozen(path)],
            "At this operating point {} is disabled: it passes nothing, and its states are left out.": disabled,
            "The model holds only while nothing disables or resets {}.": [
                path for path in self._controlled(lambda controls: controls.gate) if not self._is_disabled(path)
            ],
            "The wired parameters of {} are taken at this operating point, and the model holds only near those "
            "values. Analyse other points of the schedule too.": self._controlled(_wired_parameters),
            "The operating point is on a corner of {}: the slope of one side is used.": self._owners(self.at_corners()),
            "The operating point is not steady and the slopes of {} change, so the model holds for this instant only. "
            "Trim to analyse an equilibrium.": self._owners(self.time_varying()),
            "Quantisation in {} is taken as a gain of 1.": self._owners(self.jacobian.local.staircases),
            "The pulses of {} are taken as their average, which holds well below the frequency "
            "of the pulses.": self._owners(self.structure.modulators),
            "A change of duty acts at the edges of the pulses of {}, so the delay depends on the operating point. "
            f"Here it is {self._pulse_delays()} of a period.": self._owners(self._edges),
            "The average of the pulses goes through {}, which is right only if that is linear between their "
            "levels.": self._owners(self.structure.distorting),
            "The Python function of {} is differentiated numerically.": self._owners(self.jacobian.equations.calls),
            "The events of {} are not in the linear model.": self._resetting(),
        }
        yield from self._frozen_machines()
        yield from (text.format(listed(names)) for text, names in blocks_by_note.items() if names)

    @cached_property
    def _machines(self) -> dict[str, StateMachine]:
        """The state machines by path."""
        blocks = {path: part.member.block for path, part in self.parts.items()}
        return {path: block for path, block in blocks.items() if isinstance(block, StateMachine)}

    def _frozen_machines(self) -> Iterator[str]:
        """A sentence for each state machine on whose state the linear model may depend."""
        upstream = reachable(self.relevant, self.structure.causes) if self._machines else set()
        memories = {memory.name: memory.node for memory in self.jacobian.equations.memories}
        for path, machine in self._machines.items():
            if (node := memories[f"{path}.{STATE}"]) in upstream and not self._is_disabled(path):
                yield (
                    f"The state machine '{path}' is frozen in '{machine.states[int(self.values[node])]}': its"
                    " transitions are not in the linear model. For another state, analyse at a time when it is active."
                )

    def _is_frozen(self, path: str) -> bool:
        """Whether a block is disabled, is a state machine, or reads only such machines. Each has its own note."""
        sources = {source.path for source in self.parts[path].member.sources.values() if source}
        follows_machines = bool(sources) and sources <= self._machines.keys()
        return self._is_disabled(path) or path in self._machines or follows_machines

    def _owners(self, nodes: Iterable[int]) -> list[str]:
        """The paths of the blocks that own the relevant ones of these nodes."""
        return sorted({self.graph.owner[node] for node in nodes if node in self.relevant})

    def _is_disabled(self, path: str) -> bool:
        running = self.jacobian.equations.running.get(path)
        return running is not None and not self.values[running]

    def _controlled(self, ports_of: Callable[[Controls], Iterable[str | None]], changing: bool = True) -> list[str]:
        """The relevant blocks and subsystems that have any of these further inputs, with a signal that may change."""
        wires = self.jacobian.equations.wires
        found = []
        for path, part in self.parts.items():
            ports = list(filter(None, ports_of(part.member.controls))) if part.member.controls else []
            if ports and any(wire in self.relevant for port in part.tape.outputs for wire in wires[path, port]):
                sources = [part.member.sources[port] for port in ports]
                drivers = [wire for source in filter(None, sources) for wire in wires[source.path, source.port]]
                if not changing or not self.structure.changing.isdisjoint(drivers):
                    found.append(path)
        return found

    def blocked(self) -> list[str]:
        """The blocks whose inputs can affect an output, but do not for small signals here."""
        outputs: dict[str, list[int]] = defaultdict(list)
        for path, part in self.parts.items():
            for port in part.tape.outputs:
                outputs[path] += [wire for wire in self.jacobian.equations.wires[path, port] if wire in self.relevant]
        names = []
        for path, wires in outputs.items():
            insensitive = [
                wire
                for wire in wires
                if not self._depends_on_input(wire, self._small_signal_causes)
                and self._depends_on_input(wire, self.structure.causes)
            ]
            # One element of many may have no slope by symmetry alone, as the scalar part of a quaternion has none.
            switched = any(
                self.graph.op[node] == "select"
                for wire in insensitive
                for node in self._ancestors(wire, self._active_causes)
            )
            if insensitive and (switched or len(insensitive) == len(wires)):
                names.append(path)
        return names

    @cached_property
    def _port_gradients(self) -> list[Gradient]:
        """Each node's gradient by the ports and variables that are nearest to it."""
        leaves = self.structure.ports | self.jacobian.variables.keys()
        gradients: list[Gradient] = [{}] * len(self.graph)
        for node in self.jacobian.local.order:
            gradients[node] = {node: 1.0} if node in leaves else self.jacobian.local.chained(node, gradients)
        return gradients

    def _small_signal_causes(self, leaf: int) -> Iterable[int]:
        """The nearest ports and variables by which a port or variable has a derivative other than zero."""
        return self._port_gradients[
            self.structure.sources[leaf] if leaf in self.structure.sources else self.graph.args[leaf][0]
        ]

    def _active_causes(self, node: int) -> Iterable[int]:
        """The nodes that drive this one with every switch held as it is."""
        return [self.structure.sources[node]] if node in self.structure.sources else self.jacobian.local.operands(node)

    @cached_property
    def _in_use(self) -> set[int]:
        """The nodes that reach a variable or an output with every switch held as it is."""
        return reachable([*self.structure.sources, *self.jacobian.ports.outputs.values()], self._active_causes)

    def _ancestors(self, output: int, causes: Callable[[int], Iterable[int]]) -> set[int]:
        """What an output is made from, as far back as its block's inputs."""
        return reachable(causes(output), lambda node: () if node in self.structure.ports else causes(node))

    def _depends_on_input(self, output: int, causes: Callable[[int], Iterable[int]]) -> bool:
        """Whether following `causes` back from a block's output leads to a relevant input of that block."""
        return not self.relevant.isdisjoint((self._ancestors(output, causes) & self.structure.ports) - {output})

    @cached_property
    def _edges(self) -> dict[int, tuple[float, ...]]:
        """The edges of the pulses of each relevant modulator that tells them, by the memory of its duty."""
        duties = (node for node in self.structure.duties if node in self.relevant)
        return {node: edges for node in duties if (edges := pulse_edges(self.structure, self.jacobian.point, node))}

    def _pulse_delays(self) -> str:
        """The mean delays of those modulators, as shares of their periods."""
        return ", ".join(dict.fromkeys(f"{sum(edges) / len(edges):.3g}" for edges in self._edges.values()))

    def at_corners(self) -> Iterator[int]:
        """The switches that are exactly at their threshold, with a different slope on each side."""
        graph = self.graph
        gradients = self.jacobian.gradients
        for node in self._in_use.intersection(graph.nodes(["select"])):
            test, one, other = graph.args[node]
            test = graph.data[test] if graph.op[test] == "mode" else test
            if graph.op[test] in ("gt", "ge") and gradients[one] != gradients[other]:
                left, right = graph.args[test]
                if self.values[left] == self.values[right] and gradients[left] != gradients[right]:
                    yield node

    def time_varying(self) -> Iterator[int]:
        """The operations whose slopes are changing."""
        graph = self.graph
        gradients = self.jacobian.gradients
        changing = self.structure.timed if self.is_steady() else self.structure.moving
        for node in self._in_use.intersection(graph.nodes(PARTIALS.keys() - {"wire", "add", "sub", "neg"})):
            op = graph.op[node]
            args = graph.args[node]
            if op == "mul":
                drifts = any(gradients[a] and b in changing for a, b in (args, args[::-1]))
            else:
                drifts = any(gradients[a] for a in args) and any(a in changing for a in args[op == "div" :])
            if drifts:
                yield node

    def is_steady(self) -> bool:
        """Whether the point is an equilibrium: each residual is negligible beside its terms, Σ |∂f/∂v·v|."""
        point = self.jacobian.point
        sizes = [
            max(abs(self.values[node]), _LEAST_SHARE_OF_PEAK * point.peaks.get(node, 0.0))
            for node in self.jacobian.variables
        ]
        for node, source in self.structure.sources.items():
            slopes = self.jacobian.gradients[source].items()
            size = sum(abs(slope) * sizes[column] for column, slope in slopes if column < len(sizes))
            residual = abs(self.structure.residual(node, point))
            if residual > _STEADY_RTOL * size and residual > _ROUNDING * point.term_sizes[source]:
                return False
        return True

    def _resetting(self) -> list[str]:
        """The blocks whose events make a state jump, other than to hold it at a limit."""
        rules = self.jacobian.equations.rules
        rules = [rule for rule in rules if not rule.of_gate]
        targets = [at for rule in rules for at, _ in rule.changes if at not in self.structure.always_idle]
        changed = self._owners(at for at in targets if self.graph.op[at] == "state")
        return [path for path in changed if not isinstance(self.parts[path].member.block, _LIMITED_BLOCKS)]
