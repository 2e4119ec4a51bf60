"""The routines that `kernel.sliding` needs, which are compiled only for a run whose events pile up."""

from __future__ import annotations

from ...blocks.core.tape import ONE, ZERO
from ...graph.ordering import components, reachable
from . import calculus
from .operations import PARTIALS, RELATIONS
from .program import Jacobian, Program
from .scheduling import Routine, Scheduler
from .sparsity import factor_pattern
from .surfaces import Contact, Switch
from .tables import integers
from .varying_delays import to_second_order


class SlidingCode:
    """The routines `motion`, `signals` and `instant` of `structs.Sliding`, for these switches and all the contacts.

    The switches come first among the surfaces. A surface's flag (`structs.Surface.flag`) is its mode's spare slot.
    """

    def __init__(self, program: Program, switches: tuple[Switch, ...]) -> None:
        equations = program.equations
        graph = equations.graph
        self.program = program
        self.equations = equations
        self.graph = graph
        self._jacobian: tuple[Jacobian, list[int], int] | None = None
        self._rows = {row for switch in switches for row in switch.rows}
        """The states whose derivatives the surfaces change."""
        self._held: dict[int, int] = {}
        """What stands for a switch's mode where it is computed live (see `Scheduler`)."""
        self._copies: dict[int, int] = {}
        """The result of `_on_surface` for each node so far."""
        self._flags: dict[int, int] = {}
        """For each kink and square, the flag of its switch."""
        for switch in switches:
            self._add_flag(switch)
        self._slopes = [self._spare(len(equations.modes) + at) for at in range(2 * len(equations.channels))]
        """The first and the second time derivative of each delayed signal, in turn."""
        for at, channel in enumerate(equations.channels):
            if channel.length is not None:
                derivatives = self._slopes[2 * at : 2 * at + 2]
                self._copies[channel.node] = to_second_order(equations, channel, *derivatives)
        self._rates = [self._on_surface(rate) for rate in equations.rates()]
        gaps = [self._on_surface(self._gap(switch)) for switch in switches]
        gaps += [self._on_surface(graph("neg", graph("mul", each.side, each.guard))) for each in program.contacts]
        contact_speeds = self._in_time(gaps[len(switches) :])
        for contact, speed in zip(program.contacts, contact_speeds, strict=True):
            self._add_force(contact, speed)
        self._speeds = self._in_time(gaps)
        self._accelerations = self._in_time(self._speeds)
        outputs = [*self._rates, *(node for mode in equations.modes for node in mode.event_functions)]
        outputs += [self._on_surface(channel.source) for channel in equations.channels]
        self.first_gap = len(outputs)
        outputs += [node for each in zip(gaps, self._speeds, self._accelerations, strict=True) for node in each]
        signals = Routine("signals", [self._on_surface(wire) for wire in program.signal_index])
        routines = [Routine("motion", outputs), signals, program.instant]
        self.code = program.compile(routines, Scheduler(equations, self._held))

    def jacobian(self) -> tuple[Jacobian, list[int], int]:
        """The Jacobian for sliding, with the rows of its dense block and the number of columns in that.

        Its routine gives first the block in which the weights add to the Jacobian, by rows. Then come the other
        entries, and then the gradients, on the block's columns, of each gap's first and second derivative.
        """
        with self.program.lock:
            if self._jacobian is None:
                size = len(self._rates)
                gap_rates = [node for each in zip(self._speeds, self._accelerations, strict=True) for node in each]
                gradients = calculus.jacobian(self.equations, [*self._rates, *gap_rates], self._columns())
                rows = sorted(self._rows)
                columns = sorted({column for gradient in gradients[size:] for column in gradient})
                cells = dict.fromkeys((row, column) for row in rows for column in columns)
                cells |= dict.fromkeys((row, column) for row in range(size) for column in gradients[row])
                outputs = [gradients[row].get(column, ZERO) for row, column in cells]
                outputs += [gradient.get(column, ZERO) for gradient in gradients[size:] for column in columns]
                code = self.program.compile([Routine("jacobian", outputs)], Scheduler(self.equations, self._held))
                entry_rows = integers([row for row, _ in cells])
                entry_columns = integers([column for _, column in cells])
                pattern = factor_pattern(size, entry_rows, entry_columns)
                self._jacobian = Jacobian(code, entry_rows, entry_columns, pattern), rows, len(columns)
            return self._jacobian

    def _columns(self) -> dict[int, calculus.Gradient]:
        """The gradients of the leaves, on the columns of `calculus.jacobian`. A delayed slope changes with the time."""
        equations = self.equations
        leaves = [state.node for state in equations.states]
        leaves += [*(channel.node for channel in equations.channels), equations.time]
        slopes = zip(self._slopes[::2], self._slopes[1::2], strict=True)
        by_time = {slope: {len(leaves) - 1: curvature} for slope, curvature in slopes}
        return {leaf: {column: ONE} for column, leaf in enumerate(leaves)} | by_time

    def _spare(self, index: int) -> int:
        """A node that reads one of the program's spare slots."""
        return self.graph.stored("number", slot=self.program.spare + index)

    def _add_flag(self, switch: Switch) -> None:
        """Tie a switch's kinks, squares and modes to its flag. While it is active, even live modes heed the vertex."""
        graph = self.graph
        flag = self._spare(switch.modes[0][0])
        self._flags |= dict.fromkeys([*switch.kinks, *switch.squares], flag)
        for node in (self.equations.modes[at].node for at, _ in switch.modes):
            held = graph.stored("number", slot=graph.slots[node])
            self._held[node] = graph("select", flag, held, graph.data[node])

    def _gap(self, switch: Switch) -> int:
        """The gap of a switch. For a staircase it is the distance past the upper edge of the level."""
        graph = self.graph
        mode = self.equations.modes[switch.modes[0][0]]
        direct = graph.data[mode.node]
        if graph.op[direct] in RELATIONS:
            return graph("sub", *graph.args[direct])
        return graph("neg", mode.event_functions[1])

    def _on_surface(self, root: int) -> int:
        """A copy of a node in which, while a switch is active, abs(s) and s² are exactly 0, as are their derivatives.

        So sqrt(abs(s)) has a derivative on the surface, and rounding cannot make a kink look like a jump.
        """
        graph = self.graph
        copies = self._copies
        looped = {node for loop in self.equations.loops for node in loop.nodes}

        def operands(node: int) -> tuple[int, ...]:
            is_plain = graph.op[node] in PARTIALS or graph.op[node] in ("select", "dot")
            return graph.args[node] if is_plain and node not in looped and node not in copies else ()

        for (node,) in components([root], operands):
            if node in copies:
                continue
            args = tuple(copies[operand] for operand in operands(node))
            copy = node if args == operands(node) else graph(graph.op[node], *args, data=graph.data[node])
            if args and node in self._flags:
                is_kink = graph.op[node] == "select"
                mean = graph("mul", graph.literal(0.5), graph("add", *args[1:])) if is_kink else ZERO
                copy = graph("select", self._flags[node], mean, copy)
            copies[node] = copy
        return copies[root]

    def _along(self, nodes: list[int], changes: dict[int, int]) -> list[int]:
        """The derivatives of nodes in the direction in which some leaves have these `changes`."""
        seeds = {leaf: {0: change} for leaf, change in changes.items() if change != ZERO}
        return [gradient.get(0, ZERO) for gradient in calculus.jacobian(self.equations, nodes, seeds)]

    def _in_time(self, nodes: list[int]) -> list[int]:
        """The time derivatives of nodes, with the modes held."""
        equations = self.equations
        changes = {state.node: rate for state, rate in zip(equations.states, self._rates, strict=True)}
        changes |= zip((channel.node for channel in equations.channels), self._slopes[::2], strict=True)
        changes |= zip(self._slopes[::2], self._slopes[1::2], strict=True)
        return self._along(nodes, changes | {equations.time: ONE})

    def _add_force(self, contact: Contact, speed: int) -> None:
        """Add a contact's force to the state derivatives: the limit of ever smaller bounces.

        A small bounce changes the states in proportion to its speed, in the direction of the derivative of the event's
        changes by that speed. It is scaled so that a force of 1 takes 1 from the gap's acceleration.
        """
        graph = self.graph
        positions = reachable([contact.guard], graph.smooth_operands)
        changes = {at: new for at, new in contact.changes if graph.op[at] == "state" and at not in positions}
        (gradient,) = calculus.jacobian(self.equations, [speed], {state: {state: ONE} for state in changes})
        jumps = self._along([graph("sub", new, state) for state, new in changes.items()], gradient)
        (effect,) = self._along([speed], dict(zip(changes, jumps, strict=True)))
        force = self._spare(contact.mode)
        for state, jump in zip(changes, jumps, strict=True):
            row = graph.slots[state]
            push = graph("select", graph("and", force, effect), graph("mul", force, graph("div", jump, effect)), ZERO)
            self._rates[row] = graph("sub", self._rates[row], push)
            self._rows.add(row)


def sliding_code(program: Program, switches: tuple[Switch, ...]) -> SlidingCode:
    """The code for these switches, which the program keeps for later runs."""
    with program.lock:
        if switches not in program.sliding:
            program.sliding[switches] = SlidingCode(program, switches)
        code: SlidingCode = program.sliding[switches]
    return code
