"""Filling in the parts of a run that act at instants: clocks, delays, modes and rules, and impulses."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...compiler.tables import integers, table
from ...kernel import structs
from ...kernel.structs import NODES
from .. import time_base
from ..kernel_cache import entry_point
from .storage import Storage, blank_rows, copied

_FIRST_RING_LENGTH = 256
"""Segments of history at first. It must be a power of 2, and doubles when it is full."""
_PERIODIC_NUMBERS = 3
"""The numbers of a periodic clock: its period, its offset, and whether it ticks before that."""
_BASE_PASSES = 200
"""Passes of event iteration that any instant may take: room to try many combinations of a loop's modes."""
_PASSES_PER_SWITCH = 20
"""Further passes for each mode and rule, since a cascade may take each in turn, several times."""


def fill_timing(storage: Storage) -> None:
    """Fill `run.timing`, all but its clocks, its seed and its count of draws."""
    timing = storage.run.timing
    equations = storage.program.equations
    timing.count = len(equations.clocks)
    timing.observer = equations.graph.slots[equations.observer]
    storage.attach_as_is(timing, draws=storage.program.draws)
    streams = len(storage.program.draws)
    storage.attach(timing, batch_ends=streams)
    storage.attach_as_is(timing, batches=np.empty((streams + 1, structs.DRAW_BATCH)))


def clock_slots(storage: Storage) -> np.ndarray:
    """The slots of the numbers that `fill_clocks` reads."""
    spans = [clock.numbers for clock in storage.program.equations.clocks]
    return integers([span.start + at for span in spans for at in range(min(span.size, _PERIODIC_NUMBERS))])


def fill_clocks(storage: Storage) -> None:
    """Give `run.timing` its clocks. A periodic one begins a tick or two before the start, and the kernel counts on."""
    timing = storage.run.timing
    equations = storage.program.equations
    rows = []  # The fields of a `ClockState` for each: grid, times, count, next, ticks, firing, first.
    for clock in equations.clocks:
        slots = equations.graph.slots[clock.ticks], equations.graph.slots[clock.firing]
        if clock.periodic:
            period, offset, endless = storage.memory[clock.numbers.start :][:_PERIODIC_NUMBERS].tolist()
            first, stride, scale = time_base.grid(offset, period)
            latest = time_base.latest_tick(storage.run.start, offset, period)
            earliest = min(time_base.latest_tick(storage.setup.origin, offset, period), 0) if endless else 0
            past = max(earliest, latest - 1)
            rows.append(((first, stride, scale, past), -1, 0, (first + past * stride) / scale, *slots, earliest))
        else:
            due = storage.memory[clock.numbers.start] if clock.numbers.size else math.inf
            rows.append(((0, 0, 1, 0), *clock.numbers, due, *slots, 0))
    timing.next = min((row[3] for row in rows), default=math.inf)
    storage.attach(timing, clocks=table(structs.ClockState, rows))


def fill_history(storage: Storage) -> Any:
    """Fill `run.history` with the channels and an empty ring, and return the table of channels."""
    history = storage.run.history
    equations = storage.program.equations
    history.count = len(equations.channels)
    history.next = math.inf
    history.readable = -1
    channels = copied(storage.program.channels)
    if not equations.channels:
        return channels
    for row in channels:
        row.end_segment = 1
    if "lengths" in storage.program.code.addresses:
        history.length_routine = storage.program.code.addresses["lengths"]
        history.nested = storage.program.has_nested_delays
        storage.attach(history, lengths=storage.program.code.output_sizes["lengths"])
    storage.attach(history, channels=channels)
    storage.attach_as_is(history, dependencies=storage.program.dependencies)
    grow_ring(storage, _FIRST_RING_LENGTH)
    structs.Segment.from_address(history.segments).start = storage.run.start
    return channels


def grow_ring(storage: Storage, capacity: int = 0) -> None:
    """Make the ring of segments, `capacity` long, or with no capacity double it.

    A segment's place is its number modulo the length, so two copies of the old ring put each where it belongs.
    """
    history = storage.run.history
    sizes = {
        "segments": len(structs.Segment._fields_),
        "discontinuity_orders": history.count,
        "polynomials": history.count * NODES,
    }
    for name, size in sizes.items():
        old = storage.attached(history, name)
        storage.attach(history, **{name: np.zeros(capacity * size) if old is None else np.tile(old, 2)})
    history.mask = (capacity or 2 * (history.mask + 1)) - 1


def most_passes(switches: int) -> int:
    """The passes of event iteration after which so many modes and rules are taken never to settle."""
    return _BASE_PASSES + _PASSES_PER_SWITCH * switches


def fill_switches(storage: Storage) -> None:
    """Fill `run.watch` and `run.logic` from the program's modes, rules and assignments."""
    program = storage.program
    watch = storage.run.watch
    logic = storage.run.logic
    equations = storage.program.equations
    watch.event_function_count = len(program.event_function_modes)
    watch.state_count = len(program.watched_states)
    watch.crossed = -1
    watch.last_event = storage.run.start
    watch.batch_start = watch.last_event
    storage.attach_as_is(watch, event_function_modes=program.event_function_modes, states=program.watched_states)
    storage.attach(
        watch,
        polynomial=NODES,
        samples=blank_rows(NODES, program.code.output_sizes["watch"]),
        before=watch.event_function_count,
        after=watch.event_function_count,
    )
    logic.mode_count = len(program.modes)
    logic.rule_count = len(program.rules)
    logic.assignment_count = len(program.assignments)
    logic.first_latch = logic.assignment_count - len(equations.latches)
    logic.first_update = logic.first_latch - len(equations.updates)
    logic.starting = equations.graph.slots[equations.starting]
    logic.max_passes = most_passes(logic.mode_count + logic.rule_count)
    storage.run.pileup.until = math.inf
    storage.run.pileup.collapsed_at = -math.inf
    storage.attach(logic, modes=copied(program.modes))
    storage.attach_as_is(logic, rules=program.rules, assignments=program.assignments)
    if equations.modes:
        requests = integers([equations.graph.slots[contact.resting] for contact in program.contacts])
        storage.run.sliding.contact_count = len(requests)
        storage.attach_as_is(storage.run.sliding, contact_requests=requests)


def fill_impulses(storage: Storage) -> None:
    """Fill `run.impulses`, if the diagram has an ideal derivative."""
    impulses = storage.run.impulses
    program = storage.program
    sources, slots, orders = program.impulses
    storage.attach(impulses, sources=table(structs.ImpulseSource, sources))
    if not sources:
        return
    impulses.count = len(sources)
    impulses.width = len(slots)
    impulses.order_count = program.equations.impulse_orders
    impulses.loop_count = len(program.equations.loops)
    impulses.note_inputs = entry_point("impulses", "note_inputs")
    impulses.give_impulses = entry_point("impulses", "give_impulses")
    impulses.routine = program.code.addresses["impulses"]
    saved = len(program.modes) + len(program.assignments) + sum(len(loop.unknowns) for loop in program.equations.loops)
    storage.attach(impulses, saved=saved, slots=integers(slots), orders=integers(orders))
    storage.attach(impulses, values=program.code.output_sizes["impulses"], regular=storage.run.n, states=storage.run.n)
    vectors = ("carried", "weights", "other", "correction", "origin", "coarse", "base", "mean")
    storage.attach(impulses, **dict.fromkeys(vectors, impulses.width))
