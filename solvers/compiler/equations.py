"""The flat equations of a diagram: what the solver runs and what analysis linearises."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from ...blocks.core.errors import Mistake
from ...blocks.core.tape import Span
from ...graph.flat import Tap
from ...graph.ordering import components
from .expressions import MOVING_LEAVES, Graph

Row = TypeVar("Row", bound=tuple[Any, ...])


class Variable(NamedTuple):
    """A continuous state, a memory or an unknown. `initial` is the slot of its first value."""

    node: int
    name: str
    initial: int


class ClockNodes(NamedTuple):
    """A clock: the nodes of its count of `ticks`, and of the flag that is 1 while it is `firing`.

    `numbers` are the slots of its period, its offset and whether it has no first tick if it is `periodic`, else of its
    listed times.
    """

    ticks: int
    firing: int
    periodic: bool
    numbers: Span


class Update(NamedTuple):
    """A sampled update: the memory `target` takes `value` at each tick of `Equations.clocks[clock]`."""

    target: int
    value: int
    clock: int


class Noise(NamedTuple):
    """A standard normal draw at each tick of a clock: the `ordinal`-th of its block."""

    node: int
    clock: int
    ordinal: int


class Channel(NamedTuple):
    """One delayed scalar: `node` is `source` as it was some time ago. `time` and `initial` are slots.

    If that time varies, `length` is its node, `time` holds the most that it can be, and `window` is the first of the
    slots of a `structs.Window`. If its block can be disabled, it has a window too, and `paused` is the memory that says
    when it is.
    """

    node: int
    source: int
    time: int
    initial: int
    length: int | None = None
    window: int = 0
    paused: int | None = None


class Rule(NamedTuple):
    """A block's rule: while `condition` holds at an instant, it changes values, stops the run or fails it.

    `kind` is "change", "stop" or "fail". `changes` pairs each target node with that of its new value. `text` describes
    the event, if results are to list it. `switching.rank_rules` gives the `rank`. Until then a change may be of the
    kind "start", which reads initial values, "reset", or "last", which waits for all others as a reset does.
    """

    owner: str
    kind: str
    text: str | None
    condition: int
    changes: tuple[tuple[int, int], ...]
    rank: int = 0
    of_gate: bool = False
    """Whether it was of the kind "start" or "reset"."""
    element: int | None = None
    """Its element, if the condition is wide. `switching.rank_rules` keeps it only if the elements can act at once."""


class ImpulseSource(NamedTuple):
    """A jump of `input` gives `pulse` an impulse of this `order`. `output` is the rate that accounts for the input.

    `remedy` is the advice to give if the impulse has no limit.
    """

    input: int
    output: int
    pulse: int
    order: int
    remedy: str


class Total(NamedTuple):
    """`node` adds up the weights of the impulses of one `order` in `signal`, the input of a delay."""

    node: int
    signal: int
    order: int


class Mode(NamedTuple):
    """A comparison or a staircase function whose value, `node`, is held during a step.

    It stays right while its `event_functions` are not negative. `direct` is its value computed afresh. `texts` describe
    its falling and rising, if results are to list them.
    """

    node: int
    direct: int
    event_functions: tuple[int, ...]
    texts: tuple[str, str] | None
    loop: int = 0
    """The number, from 1, of the algebraic loop that it is part of; else 0."""
    reports_next: bool = False
    """Whether it is a copy of the next mode in the table, made only to give its events."""


class Call(NamedTuple):
    """A call of a Python function. Its arguments, results and sensitivities (its Jacobian) pass through memory."""

    node: int
    function: int
    sizes: tuple[int, ...]
    arguments: Span
    results: Span
    sensitivities: Span


class AlgebraicLoop(NamedTuple):
    """An algebraic loop of `nodes`, torn at `unknowns`, whose values make `residuals` zero.

    `jacobian` and `inverse` are the nodes of ∂residuals/∂unknowns and of its inverse, both square and by rows.
    """

    nodes: list[int]
    unknowns: list[int]
    residuals: list[int]
    jacobian: list[int]
    inverse: list[int]
    linear: bool
    terms: Sequence[int] = ()
    """The term sizes of the residuals, unless it is linear."""
    eased: Sequence[int] = ()
    """The residuals, Jacobian and term sizes as `easing` makes them, if it has exponentials and is no scalar."""
    exponent_limit: int = 0
    """The slot of the limit that eases them."""


class Root(NamedTuple):
    """A `power` of a moving `operand`, as `accuracy.roots` guards it, with the three slots of its zone.

    The norm in a direction v / |v| is a root too. It has the power 0, and -1 for the slots that it lacks.
    """

    operand: int
    power: int
    feeds_back: bool
    width: int
    slack: int
    slope: int


@dataclass
class Equations:
    """The equations of a diagram: an expression graph, and tables that say what its nodes mean.

    They do not depend on the values of the diagram's numbers. An integer here is a node unless it is called a slot.
    """

    graph: Graph
    numbers: dict[str, int] = field(default_factory=dict)
    """The slot at which each part's numbers start."""
    wires: dict[tuple[str, str], tuple[int, ...]] = field(default_factory=dict)
    """The wire nodes of each port, by path and port. All who read a port read through these."""
    slopes: dict[int, int] = field(default_factory=dict)
    """For each node that is differentiated in time, a wire that carries its derivative."""
    states: list[Variable] = field(default_factory=list)
    derivatives: dict[int, int] = field(default_factory=dict)
    """The time derivative of each state."""
    memories: list[Variable] = field(default_factory=list)
    guesses: list[Variable] = field(default_factory=list)
    """The unknowns that blocks declare, each with the slot of its first guess."""
    element_names: dict[int, Sequence[str]] = field(default_factory=dict)
    """In folded equations, the name of each element of each wide state and memory."""
    clocks: list[ClockNodes] = field(default_factory=list)
    updates: list[Update] = field(default_factory=list)
    latches: list[tuple[int, int]] = field(default_factory=list)
    """Each latch, with the node whose value from just before an instant it takes."""
    noises: list[Noise] = field(default_factory=list)
    channels: list[Channel] = field(default_factory=list)
    rules: list[Rule] = field(default_factory=list)
    modes: list[Mode] = field(default_factory=list)
    calls: dict[int, Call] = field(default_factory=dict)
    loops: list[AlgebraicLoop] = field(default_factory=list)
    roots: list[Root] = field(default_factory=list)
    torn: dict[int, int] = field(default_factory=dict)
    """The loop that each torn node belongs to."""
    memoized: dict[int, int] = field(default_factory=dict)
    """For a costly function of time or of held values, two slots: its last argument and its last result."""
    step_limits: list[int] = field(default_factory=list)
    """The slots of the longest steps that blocks allow."""
    smooth: list[int] = field(default_factory=list)
    """The inputs of ideal derivatives, as wires. Each one's data is the remedy to suggest for a fault."""
    undifferentiable: list[Mistake] = field(default_factory=list)
    """Ideal derivatives of the results of Python functions. They can be analysed, but not simulated."""
    impulse_sources: list[ImpulseSource] = field(default_factory=list)
    totals: list[Total] = field(default_factory=list)
    impulse_orders: int = 0
    """One more than the highest order of impulse."""
    changed_by_impulses: set[int] = field(default_factory=set)
    """The states that impulses can make jump."""
    running: dict[str, int] = field(default_factory=dict)
    """For each block that can be disabled, by path, the node that is 1 while it is not."""
    idle: list[tuple[int, int]] = field(default_factory=list)
    """Variables, each with a condition under which it is frozen or plays no part."""
    together: list[tuple[int, ...]] = field(default_factory=list)
    """Variables that users see side by side, though their slots are apart: those of one element of a wide filter."""
    observer: int = 0
    """The node that holds a `structs.Observer`."""
    time: int = 0
    starting: int = 0
    """The node that is 1 during the first instant."""
    zero: int = 0
    """A slot that always holds 0."""

    def nodes(self, tap: Tap) -> tuple[int, ...]:
        """The wire nodes of a tapped signal, one for each element."""
        return self.wires[tap.path, tap.port][tap.elements.start : tap.elements.stop]

    def as_listed(self, rows: Iterable[Row]) -> list[Row]:
        """Rows that each begin with a variable, in the order that users see: as given, but for those `together`."""
        leaders = {node: group[0] for group in self.together for node in group}
        groups: dict[int, list[Row]] = {}
        for row in rows:
            groups.setdefault(leaders.get(row[0], row[0]), []).append(row)
        return [row for group in groups.values() for row in group]

    def rates(self) -> list[int]:
        """The nodes of the states' time derivatives, in the order of the states."""
        return [self.derivatives[state.node] for state in self.states]

    def drivers(self, node: int) -> Sequence[int]:
        """What a node follows smoothly as time passes: its operands, or for a state its time derivative."""
        return [self.derivatives[node]] if self.graph.op[node] == "state" else self.graph.smooth_operands(node)

    def operands(self, node: int) -> tuple[int, ...]:
        """A node's operands once the loops are torn, which leaves no cycle."""
        return () if node in self.torn else self.graph.args[node]

    @cached_property
    def order(self) -> list[int]:
        """The nodes that the model had when it was built, each after its operands."""
        return [group[0] for group in components(range(len(self.graph)), self.operands)]

    @cached_property
    def varying(self) -> set[int]:
        """The nodes that can change between instants. The others are constant from one instant to the next."""
        return self.graph.downstream(self.graph.nodes(MOVING_LEAVES), self.graph.smooth_operands)

    @cached_property
    def changed_by_rules(self) -> set[int]:
        """The states and memories that events can set."""
        return {target for rule in self.rules for target, _ in rule.changes}
