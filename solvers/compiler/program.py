"""A diagram's equations as machine code. It serves every run whose diagram has the same form."""

from __future__ import annotations

import functools
import hashlib
import itertools
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...graph.flat import FlatDiagram
from ..kernel import structs
from . import calculus, impulses, varying_delays
from .accuracy.forcing import Centres, find_centres, find_crests, find_forcing
from .compression import compressed_jacobian
from .equations import Equations
from .expressions import NotFoldable
from .folding.jacobian import folded_jacobian
from .folding.unfolding import Unfolding
from .linearity import Linearity, find_linearity
from .linking import link_folded
from .lowering import lower
from .machine_code import LoadedCode, assemble
from .rounding import term_sizes
from .scheduling import Routine, Scheduler
from .sparsity import Pattern, factor_pattern
from .surfaces import Switch, find_contacts
from .tables import channel_tables, group_table, integers, mode_table, rule_table, table

_MAX_OPTIMISED_STEPS = 30_000
"""The length of code, in steps, up to which better code repays the time that it takes to generate."""


class Code(NamedTuple):
    """Compiled routines: the address of each and the length of its output, by name, and their count of steps."""

    addresses: dict[str, int]
    output_sizes: dict[str, int]
    steps: int
    loaded: LoadedCode


class Jacobian(NamedTuple):
    """The compiled Jacobian: its routine, the row and column of each entry, and the pattern of its LU factors."""

    code: Code
    rows: np.ndarray
    columns: np.ndarray
    pattern: Pattern


class Program:
    """A compiled diagram: its routines (see `structs.Routines`), and the tables that tell the kernel what they mean.

    It serves every diagram of the same form: one that differs from `flat` only in the values of its numbers.
    """

    def __init__(self, flat: FlatDiagram) -> None:
        self.flat = flat
        folded = link_folded(flat)
        sources = [channel.source for channel in folded.channels]
        watched = [*sources, *(node for mode in folded.modes for node in mode.event_functions)]
        driven = [*folded.rates(), *watched]
        forcing = [*find_forcing(folded, driven), *find_crests(folded, driven)]
        centres = find_centres(folded, forcing)  # It adds nodes, so it comes before they are unfolded.
        self._unfolding = Unfolding(folded)
        unfolded = self._unfolding.elements
        equations = self._unfolding.equations
        self.equations = equations
        scheduler = Scheduler(folded)
        self._scheduler = scheduler
        self.lock = threading.Lock()
        """Held while more is compiled, which adds to the graph."""
        self.contacts = find_contacts(equations) if "contact" in folded.graph.op else ()
        self.spare = equations.graph.reserve(len(equations.modes) + 2 * len(equations.channels))
        """The first of the slots that sliding uses: one for each mode, then two for each delayed signal."""
        self.sliding: dict[tuple[Switch, ...], Any] = {}
        """The `sliding.SlidingCode` for each set of switches that a run has had."""
        self._jacobian: Jacobian | None = None
        self._colour = equations.graph.reserve(1)
        self._term_sizes: Code | None = None
        event_functions = [node for mode in equations.modes for node in mode.event_functions]
        drivers = {wire: _driver(folded, wire) for port in folded.wires.values() for wire in port}
        self.signal_index = dict(zip(unfolded(dict.fromkeys(drivers.values())), itertools.count()))
        self._signal_places = np.zeros((2, len(folded.graph)), np.int64)
        """For each folded wire, where `signals` puts its first element, and the distance from there to the next."""
        self._signal_places[0, list(drivers)] = [self.signal_index[driver] for driver in drivers.values()]
        self._signal_places[1, [wire for wire, driver in drivers.items() if driver in folded.graph.widths]] = 1
        assignments = [
            *((target, value, -1) for rule in equations.rules for target, value in rule.changes),
            *((u.target, u.value, equations.graph.slots[equations.clocks[u.clock].firing]) for u in equations.updates),
            *((target, value, -1) for target, value in equations.latches),
        ]
        decisions = [*(mode.direct for mode in equations.modes), *(rule.condition for rule in equations.rules)]
        watch = Routine("watch", [*(channel.source for channel in equations.channels), *event_functions])
        self.instant = Routine("instant", [*decisions, *(value for _, value, _ in assignments)], ticking=True)
        routines = [
            Routine("rates", [*equations.rates(), *event_functions]),
            watch,
            Routine("signals", list(self.signal_index)),
            self.instant,
            *([impulses.routine(equations)] if equations.impulse_sources else []),
            *scheduler.loops,
        ]
        self._controlled = [*equations.rates(), *watch.outputs]
        """The nodes whose errors are controlled: the rates, the delays' inputs and the event functions."""
        self.forcing = unfolded(forcing)
        self.centres = Centres(unfolded(centres.nodes), len(unfolded(centres.nodes[: centres.rate_count])))
        self.regrowth_groups = group_table(self._unfolding)
        self.code = self.compile([*map(self._unfolding.folded_routine, routines), *self._guard_routines()])
        slots = equations.graph.slots
        self.assignments = table(structs.Assignment, [(slots[target], gate) for target, _, gate in assignments])
        self.modes = mode_table(self._unfolding, scheduler)
        self.event_function_modes = integers(
            [at for at, mode in enumerate(equations.modes) for _ in mode.event_functions]
        )
        self.watched_states = self._states_read_by(Routine("watch", watched))
        self.rules = rule_table(equations)
        self.impulses = impulses.tables(equations)
        self.draws = table(
            structs.Draw,
            [(slots[n.node], n.clock, noise_key(equations.graph.owner[n.node], n.ordinal)) for n in equations.noises],
        )
        self.channels, self.dependencies = channel_tables(self._unfolding)
        self.has_nested_delays = varying_delays.are_nested(equations)
        variables = [
            each for each in (*equations.states, *equations.memories, *equations.guesses) if each.node in slots
        ]
        self.variable_slots = integers([slots[each.node] for each in variables])
        self.initial_slots = integers([each.initial for each in variables])
        self._memoized_slots = integers(list(equations.memoized.values()))

    def jacobian(self) -> Jacobian:
        """The Jacobian of the state derivatives, compiled when the stiff method first needs it."""
        with self.lock:
            if self._jacobian is None:
                try:
                    routine, rows, columns = folded_jacobian(self._unfolding.folded)
                    scheduler = self._scheduler
                except NotFoldable:
                    entries = compressed_jacobian(self.equations, self._colour) or self._jacobian_entries()
                    routine, rows, columns = entries
                    scheduler = self._scalar_scheduler()
                pattern = factor_pattern(len(self.equations.states), rows, columns)
                self._jacobian = Jacobian(self.compile([routine], scheduler), rows, columns, pattern)
            return self._jacobian

    def _scalar_scheduler(self) -> Scheduler:
        """A scheduler for the scalar equations."""
        return self._scheduler if self._scheduler.equations is self.equations else Scheduler(self.equations)

    def _jacobian_entries(self) -> tuple[Routine, np.ndarray, np.ndarray]:
        """A routine with a node for each entry of the Jacobian, and the row and the column of each."""
        gradients = calculus.jacobian(self.equations)
        return (
            Routine("jacobian", [node for gradient in gradients for node in gradient.values()]),
            integers([row for row, gradient in enumerate(gradients) for _ in gradient]),
            integers([column for gradient in gradients for column in gradient]),
        )

    def term_sizes(self) -> Code:
        """The term sizes of the state derivatives and the watched signals, compiled when a run first meets noise."""
        with self.lock:
            if self._term_sizes is None:
                controlled = self._unfolding.folded_routine(Routine("terms", self._controlled))
                self._term_sizes = self.compile([self._sizes_of(controlled, loops=True)])
            return self._term_sizes

    def _sizes_of(self, routine: Routine, loops: bool = False) -> Routine:
        """A folded routine, with the term size of each output in its place."""
        folded = self._unfolding.folded
        return routine._replace(outputs=term_sizes(folded, routine.outputs, folded.varying, loops))

    @functools.cached_property
    def linearity(self) -> Linearity | None:
        """The form of the equations if they are linear between instants, found when the exact method first asks."""
        with self.lock:
            return find_linearity(self.equations, self._controlled, list(self.signal_index))

    def memory(self, flat: FlatDiagram) -> np.ndarray:
        """The memory of a run at its start, with the numbers of a diagram of this form."""
        memory = np.zeros(self.equations.graph.size)
        slots = memory.data
        first = len(self.equations.states)
        for part in flat.parts.values():
            beyond = first + len(part.tape.numbers)
            slots[first:beyond] = part.tape.numbers
            first = beyond
        memory[self._memoized_slots] = np.nan  # No argument equals it, so the first call computes.
        memory[self.variable_slots] = memory[self.initial_slots]
        return memory

    def signal_indices(self, wires: Sequence[int]) -> np.ndarray:
        """Where the `signals` routine puts each of these wires."""
        homes, elements = self._unfolding.folded_nodes(wires)
        firsts, strides = self._signal_places[:, homes]
        places: np.ndarray = firsts + strides * elements
        return places

    def _guard_routines(self) -> list[Routine]:
        """The routines that only some models have: for eased loops, roots, formulas of time and varying delays."""
        equations = self.equations
        routines = [
            *(Routine(f"eased{at}", loop.eased, ticking=True, loop=True) for at, loop in enumerate(equations.loops)),
            Routine("roots", [root.operand for root in equations.roots]),
            varying_delays.length_routine(equations),
            Routine("forcing", self.forcing),
            Routine("centres", self.centres.nodes),
            Routine("forcing_terms", self.forcing),
        ]
        folded = [self._unfolding.folded_routine(routine) for routine in routines if routine.outputs]
        return [self._sizes_of(routine) if routine.name == "forcing_terms" else routine for routine in folded]

    def _states_read_by(self, routine: Routine) -> np.ndarray:
        """The slots of the states that a folded routine, or any algebraic loop, reads."""
        graph = self.equations.graph
        routines = [routine, *self._scheduler.loops]
        nodes = {step // 2 for each in routines for step, _ in self._scheduler.schedule(each).steps}
        states = self._unfolding.elements(node for node in nodes if graph.op[node] == "state")
        return integers(sorted(map(graph.slots.__getitem__, states)))

    def compile(self, routines: Sequence[Routine], scheduler: Scheduler | None = None) -> Code:
        """Compile routines to machine code, and load it. With no `scheduler`, they are of the folded equations."""
        lowered = lower(scheduler or self._scheduler, routines)
        loaded = LoadedCode(assemble(lowered.text, 1 if lowered.length < _MAX_OPTIMISED_STEPS else 0))
        return Code(
            {name: loaded.address(name) for name in lowered.output_sizes}, lowered.output_sizes, lowered.steps, loaded
        )


def _driver(equations: Equations, wire: int) -> int:
    """The first of a chain of wires, so that a signal is output once however many ports carry it."""
    graph = equations.graph
    while graph.op[graph.args[wire][0]] == "wire" and wire not in equations.torn:
        wire = graph.args[wire][0]
    return wire


def noise_key(path: str, ordinal: int) -> int:
    """The key of a noise stream: a hash of its block's path and its number there, which other blocks do not affect."""
    return int.from_bytes(hashlib.blake2b(f"{path}#{ordinal}".encode(), digest_size=8).digest(), "little", signed=True)
