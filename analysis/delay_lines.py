"""Delays in a sampled system, turned exactly into queues of samples.

A delayed held signal is a held signal on later ticks. A delayed continuous state obeys the state's own equation with
every input delayed, so it is a copy of that state. Only a delay inside a continuous loop has no such finite form, as
each copy calls for an older one. That chain is ended by a Padé approximant, whose error every copy on the way damps.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from loopwright.analysis import pade
from loopwright.analysis.delay_roots import active_radius, instant_gain
from loopwright.analysis.system import Kind, System, Ticks, Variable, loop_labels
from loopwright.blocks.errors import listed
from loopwright.solvers.time_base import meant

Row = dict[int, float]

_MOST_QUEUED = 1200
_MOST_ORDER = 150
_MOST_PASSES = 16
_MOST_RESTARTS = 300  # In one frame.
_MOST_FOR_PASSES = 300  # Variables that may be spent on following delays round their loop.
_DAMPING_BY_PASSES = 1e-8  # What the passes are to leave of an approximant's error.


class Queued(NamedTuple):
    """A system without delays. At the ticks `restarts`, state `k` is set to the variable `resets[k]`."""

    system: System
    resets: dict[int, int]
    restarts: Ticks | None = None
    exact: bool = True


def queued(system: System, frame: Ticks, extra_order: int = 0) -> Queued:
    """Replace every delay of a system whose inputs are read only at ticks. Any approximant gets the `extra_order`."""
    if not system.of_kind(Kind.DELAYED).any():
        return Queued(system, {})
    try:
        if len(looped := _in_continuous_loops(system)):
            return _following_loops(system, frame, looped, extra_order)
        return _Rewriting(system, frame, {}, Fraction(0), _MOST_QUEUED).result()
    except _TooLarge:
        orders = _orders(system, np.flatnonzero(system.of_kind(Kind.DELAYED)), 2 * _nyquist(system), extra_order)
        note = f"The delay of {_names(system, orders)} spans over {_MOST_QUEUED} samples, so it is replaced by"
        return Queued(pade.approximated(system, orders).noting(f"{note} {_described(system, orders)}"), {}, exact=False)


def _following_loops(system: System, frame: Ticks, looped: np.ndarray, extra_order: int) -> Queued:
    """Follow the delays round their loops until the approximants' error has died away, or there is no more room."""
    continuous = system.part(np.flatnonzero(system.of_kind(Kind.STATE, Kind.DELAYED)))
    radius = active_radius(continuous)
    resonance = np.linalg.eigvals(system.part(np.flatnonzero(system.of_kind(Kind.STATE))).A).imag.max(initial=0)
    band = max(min(2 * _nyquist(system), 30 * radius), 8 * radius, 1.5 * resonance)
    orders = _orders(system, looped, band, extra_order)
    # The gain round the delays is a half at two thirds of the radius, and from there falls at least as 1/frequency.
    gain = max(radius / 3 / _reach(system, orders), instant_gain(continuous))
    round_trip = sum({meant(delay) for delay in system.delays[looped]}, Fraction(0))
    passes, rewriting = 0, _Rewriting(system, frame, orders, Fraction(0), _MOST_QUEUED)
    # Copies that run on for longer than the loop takes to act would have modes of their own.
    count = math.ceil(frame.period * radius / 2)
    restarts = Ticks(frame.period / count).shifted(frame.offset)
    with suppress(_TooLarge):
        while passes < _MOST_PASSES and gain**passes > _DAMPING_BY_PASSES and count <= _MOST_RESTARTS:
            rewriting = _Rewriting(system, restarts, orders, (passes + 1) * round_trip, _MOST_FOR_PASSES)
            passes += 1
    exactly = f"is followed exactly for {passes} pass{'es' * (passes > 1)} round it, and then " * bool(passes)
    note = (
        f"The delay of {_names(system, orders)} is in a continuous loop, which has no finite sampled model. "
        f"It {exactly or 'is '}replaced by {_described(system, orders)}"
    )
    done = rewriting.result()
    return done._replace(system=done.system.noting(note), exact=False)


def _in_continuous_loops(system: System) -> np.ndarray:
    continuous = system.of_kind(Kind.STATE, Kind.DELAYED)
    links = system.A * np.outer(continuous, continuous)
    labels = loop_labels(links)
    looped = np.array([links[i, labels == label].any() for i, label in enumerate(labels)])
    return np.flatnonzero(looped & system.of_kind(Kind.DELAYED))


def _nyquist(system: System) -> float:
    return math.pi / min(float(each.ticks.period) for each in system.variables if each.ticks)


def _orders(system: System, delayed: np.ndarray, band: float, extra: int) -> dict[int, int]:
    return {int(i): pade.order_for(band * system.variables[i].delay + 2, _MOST_ORDER) + extra for i in delayed}


def _reach(system: System, orders: dict[int, int]) -> float:
    return min(pade.reach(order) / system.delays[index] for index, order in orders.items())


def _described(system: System, orders: dict[int, int]) -> str:
    order, reach = max(orders.values()), _reach(system, orders)
    return f"a Padé approximant of order {order}, which is right to ten digits up to {reach:.3g} rad/s."


def _names(system: System, indices: Iterable[int]) -> str:
    return listed(dict.fromkeys(system.variables[i].name for i in indices))


class _TooLarge(Exception):
    """The queues would make a model too large to analyse."""


class _Rewriting:
    """Builds the variables of the new system on demand, starting from what the ticks and the outputs read.

    Past the `horizon`, a delay that has one of the `orders` is approximated. At `most` variables may be added.
    """

    def __init__(self, system: System, restarts: Ticks, orders: dict[int, int], horizon: Fraction, most: int) -> None:
        self.old, self.restarts, self.orders, self.horizon = system, restarts, orders, horizon
        self.room = system.size + most
        self.variables: list[Variable] = []
        self.rows: list[Row] = []
        self.copies: dict[int, dict[Fraction, int]] = defaultdict(dict)
        self.samples: dict[tuple[int, Ticks], int] = {}
        self.approximated: dict[int, int] = {}
        for index, variable in enumerate(system.variables):
            if variable.ticks:
                self.copy(index, Fraction(0))
        self.outputs = [self.row(system.size + i, Fraction(0)) for i in range(len(system.outputs))]
        self.resets = self.tie_copies()

    def result(self) -> Queued:
        # Inputs have the negative indices, and so the last columns.
        matrix = np.zeros((len(self.rows) + len(self.outputs), len(self.rows) + len(self.old.inputs)))
        for line, row in zip(matrix, self.rows + self.outputs, strict=True):
            line[list(row)] = list(row.values())
        system = replace(self.old, variables=tuple(self.variables), matrix=matrix)
        place = np.cumsum(~system.of_kind(Kind.ALGEBRAIC, Kind.DELAYED)) - 1
        resets = {int(place[state]): int(place[source]) for state, source in self.resets.items()}
        return Queued(pade.approximated(system, self.approximated), resets, self.restarts if resets else None)

    def add(self, variable: Variable, row: Row) -> int:
        if len(self.rows) >= self.room:
            raise _TooLarge
        self.variables.append(variable)
        self.rows.append(row)
        return len(self.rows) - 1

    def row(self, index: int, lag: Fraction, ticks: Ticks | None = None) -> Row:
        """An old row as it was `lag` ago, on the new variables. With `ticks`, it need be right only at those."""
        row: Row = {}
        for column in np.flatnonzero(self.old.matrix[index]).tolist():
            if column >= self.old.size:
                source = column - self.old.matrix.shape[1]
            elif ticks and self.old.variables[column].kind is Kind.DELAYED and column not in self.orders:
                source = self.sample(column, ticks)
            else:
                source = self.copy(column, lag)
            row[source] = self.old.matrix[index, column]
        return row

    def sample(self, index: int, ticks: Ticks) -> int:
        """A delayed variable at ticks: its source, sampled that much earlier and queued."""
        if (index, ticks) not in self.samples:
            delayed = self.old.variables[index]
            delay = meant(delayed.delay)
            new = self.samples[index, ticks] = self.add(Variable(delayed.name, Kind.HELD, ticks), {})
            early = ticks.shifted(-delay)
            self.rows[new] = {self.queue(delayed.name, self.row(index, Fraction(0), early), early, delay): 1.0}
        return self.samples[index, ticks]

    def copy(self, index: int, lag: Fraction) -> int:
        """The new variable that is the old one as it was `lag` ago."""
        if lag in self.copies[index]:
            return self.copies[index][lag]
        old = self.old.variables[index]
        name = f"{old.name}(t-{float(lag):g})" if lag else old.name
        new = self.copies[index][lag] = self.add(old._replace(name=name), {})
        if index in self.orders and lag + meant(old.delay) > self.horizon:
            self.approximated[new] = self.orders[index]
            self.rows[new] = self.row(index, lag)
        elif old.kind is Kind.DELAYED:
            self.variables[new] = Variable(name, Kind.ALGEBRAIC)
            self.rows[new] = self.row(index, lag + meant(old.delay))
        elif old.ticks and lag:
            self.variables[new] = Variable(name, Kind.HELD, old.ticks.shifted(lag))
            self.rows[new] = {self.queue(old.name, {self.copy(index, Fraction(0)): 1.0}, old.ticks, lag): 1.0}
        else:
            self.rows[new] = self.row(index, lag, old.ticks)
        return new

    def queue(self, name: str, source: Row, ticks: Ticks, latency: Fraction) -> int:
        """Memories that take in `source` at each tick; the one returned holds a sample when it is `latency` old."""
        for place in range(math.ceil(latency / ticks.period)):
            last = self.add(Variable(f"{name}.queue[{place}]", Kind.MEMORY, ticks), source)
            source = {last: 1.0}
        return last

    def tie_copies(self) -> dict[int, int]:
        """Restart the older copies of each state from the newest now and then, so that they add no modes."""
        resets = {}
        for index, copies in self.copies.items():
            if self.old.variables[index].kind is Kind.STATE:
                newest, *older = sorted(copies)
                for lag in older:
                    name, age = self.variables[copies[lag]].name, lag - newest
                    resets[copies[lag]] = self.queue(name, {copies[newest]: 1.0}, self.restarts.shifted(-age), age)
        return resets
