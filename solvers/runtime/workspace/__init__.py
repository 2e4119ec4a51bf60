"""Laying out the memory of a run for the kernel. `integration` and `discrete` fill in most of its parts.

That takes longer than a short run does, so `reuse` keeps workspaces for later runs. `_lay_out` therefore makes only
what is the same for all runs of one `Setup`, and `begin` adds the rest.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...compiler.program import Jacobian
from ...kernel.structs import NODES, Run
from .. import time_base
from ..settings import Settings
from . import dense_factors, discrete, integration
from .storage import Storage, copied

FEWEST_STEPS = 50
"""Steps that an adaptive method takes at the least, so that a quiet start does not hide what comes later."""
_FIRST_STEP_SHARE = 1e-6
"""The first step, as a share of the run. Too short a guess costs little, as steps can grow tenfold each."""
_MIN_FIRST_STEP_SHARE = 1e-12
"""The least first step, as a share of the start time, to be well clear of that time's rounding."""
_MIN_RELATIVE_DELAY = 2.0**-43
"""The least delay, relative to the time: 16 time tolerances, so that sending and arrival are distinct instants."""
_MIN_TIME_SCALE = 1e-200
"""Keeps that least delay positive in a run that starts and stops at 0."""
_BUFFERED_VALUES = 2**16
"""The size of the buffer of rows: 512 KiB, which stays in the processor's cache and is seldom emptied."""
_MIN_BUFFERED_ROWS = 16
"""Rows in that buffer however wide they are, so that the kernel does not return at every step."""
_SPARE_ROWS = 2
"""Rows past the buffer's capacity, for those written at an instant or at the end with no test for room."""
_BASE_EVENTS = 1024
"""The least size of the buffer of events. The kernel returns once it is half full."""
_EVENTS_PER_SWITCH = 16
"""Further room for each mode and rule, so that the other half holds all the events of one instant."""


class RunCopy(NamedTuple):
    """A copy of those parts of a workspace from which a state is made. The pointers in `run` must not be followed."""

    run: Run
    memory: np.ndarray
    peaks: np.ndarray
    sizes: np.ndarray
    modes: Any
    sources: Any
    channels: Any
    ring: list[np.ndarray]


class Workspace(Storage):
    """A `structs.Run` with its memory. Its attributes are the arrays and tables of it that Python reads or changes."""

    def begin(self, memory: np.ndarray, settings: Settings, stop: float) -> None:
        """Make a new or cleared workspace ready to start, with a copy of this memory and with the settings' noise."""
        self.fill_once("layout", None, self._lay_out)
        self.memory[:] = memory
        self.fill_once("clocks", memory[self._clock_slots].tobytes(), lambda: discrete.fill_clocks(self))
        timing = self.run.timing
        timing.seed = settings.seed
        timing.draw_count = len(self.program.draws) * settings.noise
        if self.roots:
            integration.set_powers(self)
        if self._guesses:
            self.take_guesses()
        self.set_span(settings.start, stop)

    def _lay_out(self) -> None:
        """Fill in all that the numbers, the stop time and the noise have no part in."""
        run = self.run
        setup = self.setup
        run.start = setup.start
        run.t = setup.start
        run.pause = math.inf
        run.size = setup.size
        run.n = len(self.program.equations.states)
        self.memory = np.zeros(setup.size)
        self.attach_as_is(run, memory=self.memory)
        integration.fill_routines(self)
        integration.fill_stepper(self)
        integration.fill_control(self)
        integration.fill_tolerances(self)
        integration.fill_roots(self)
        integration.fill_forcing(self)
        self._guesses = integration.fill_loops(self)
        discrete.fill_timing(self)
        self._clock_slots = discrete.clock_slots(self)
        self.channels = discrete.fill_history(self)
        discrete.fill_switches(self)
        discrete.fill_impulses(self)
        self._fill_recorder(setup.every, setup.wires)
        self.fault_memory = np.empty(setup.size)
        self.attach_as_is(run.fault, memory=self.fault_memory)
        self.errors: np.ndarray = self.attached(run.stepper, "error")
        self.absolute: np.ndarray = self.attached(run.tolerances, "absolute")
        self.sizes: np.ndarray = self.attached(run.tolerances, "sizes")
        self.peaks: np.ndarray = self.attached(run.tolerances, "peaks")
        self.roots = self.attached(run.roots, "table") or ()
        self.loops = self.attached(run, "loops")
        self.modes = self.attached(run.logic, "modes")
        self.sources = self.attached(run.impulses, "sources")

    def set_span(self, start: float, stop: float) -> None:
        """Set the run's start and stop, and what follows from them: its longest and first steps and its least delay."""
        run = self.run
        control = run.control
        history = run.history
        run.start = start
        run.stop = stop
        if not control.fixed:
            step = self.setup.step
            longest = step or (stop - start) / FEWEST_STEPS
            for slot in self.program.equations.step_limits:
                longest = min(longest, self.memory.item(slot))
            control.longest = longest
            if not run.counts.steps:
                first = max(_FIRST_STEP_SHARE * (stop - start), _MIN_FIRST_STEP_SHARE * abs(start))
                control.proposal = step or min(longest, first)
        history.least = _MIN_RELATIVE_DELAY * max(abs(start), abs(stop), _MIN_TIME_SCALE)
        history.shortest = math.inf
        for at, channel in enumerate(self.program.equations.channels):
            row = self.channels[at]
            row.longest, row.delay_low = time_base.split(max(self.memory.item(channel.time), history.least))
            if not (row.window and row.delay):
                row.delay = row.longest
            if not row.window:
                history.shortest = min(history.shortest, row.delay)

    def ring(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The delays' ring as arrays, with a row for each place: segments, discontinuity orders and polynomials."""
        history = self.run.history
        length = history.mask + 1
        return (
            self.attached(history, "segments").reshape(length, -1),
            self.attached(history, "discontinuity_orders").view(np.int64).reshape(length, -1),
            self.attached(history, "polynomials").reshape(length, -1, NODES),
        )

    def copy(self) -> RunCopy:
        """What a state needs of the run as it now is."""
        return RunCopy(
            copied(self.run),
            self.memory.copy(),
            self.peaks.copy(),
            self.sizes.copy(),
            self.modes and copied(self.modes),
            self.sources and copied(self.sources),
            self.channels and copied(self.channels),
            [each.copy() for each in self.ring()] if self.channels else [],
        )

    def grow_history(self) -> None:
        """Double the length of the delays' ring."""
        discrete.grow_ring(self)

    def changeable(self) -> list[Any]:
        """The tables, beside the run and its memory, that an instant changes before it is concluded."""
        return [self.attached(self.run.timing, "clocks"), self.channels, self.modes, self.sources, *self._guesses]

    def take_guesses(self) -> None:
        """Have each algebraic loop search next from the unknowns that are in memory."""
        for row, guess in zip(self.loops, self._guesses, strict=True):
            guess[:] = self.memory[row.unknowns : row.unknowns + row.size]

    def add_jacobian(self, jacobian: Jacobian) -> None:
        """Give the run the stiff method."""
        integration.fill_stiff(self, jacobian)
        dense_factors.fill(self, jacobian.pattern)

    def add_term_sizes(self) -> None:
        """Give the run the routine with which it tells rounding noise from signal."""
        code = self.program.term_sizes()
        tolerances = self.run.tolerances
        tolerances.term_routine = code.addresses["terms"]
        tolerances.wanted = 0
        self.attach(tolerances, terms=code.output_sizes["terms"], work=2 * self.run.n)

    def _fill_recorder(self, every: float | None, wires: Sequence[int]) -> None:
        """Fill `run.recorder` with the output grid, and buffers for rows of these wires and for events."""
        recorder = self.run.recorder
        logic = self.run.logic
        if every:
            recorder.gridded = 1
            recorder.grid = self.grid(every)
        recorder.width = len(wires)
        recorder.capacity = max(_MIN_BUFFERED_ROWS, _BUFFERED_VALUES // (len(wires) + 1))
        recorder.event_capacity = _BASE_EVENTS + _EVENTS_PER_SWITCH * (logic.mode_count + logic.rule_count)
        self.rows = np.empty((recorder.capacity + _SPARE_ROWS, len(wires) + 1))
        self.events = np.empty(recorder.event_capacity, [("time", float), ("source", np.int64)])
        indices = self.program.signal_indices(wires)
        self.attach_as_is(recorder, signal_indices=indices, rows=self.rows, events=self.events)
