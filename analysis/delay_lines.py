"""Delays in a sampled system, turned exactly into queues of samples.

A delayed held signal is a held signal on later ticks. A delayed continuous state obeys the state's own equation with
every input delayed, so it is a copy of that state. Only a delay inside a continuous loop has no such finite form.
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from loopwright.analysis import pade
from loopwright.analysis.delay_roots import active_radius
from loopwright.analysis.system import Kind, System, Ticks, Variable, loop_labels
from loopwright.blocks.errors import listed
from loopwright.solvers.time_base import meant

Row = dict[int, float]

_MOST_QUEUED = 1200
_MOST_ORDER = 60


class Queued(NamedTuple):
    """A system without delays. At the start of each frame, state `k` is set to the variable `resets[k]`."""

    system: System
    resets: dict[int, int]


def queued(system: System, frame: Ticks) -> Queued:
    """Replace every delay of a system whose inputs are read only at ticks."""
    if not system.of_kind(Kind.DELAYED).any():
        return Queued(system, {})
    system = _approximating(system, _in_continuous_loops(system), "it lies in a continuous loop")
    try:
        return _Rewriting(system, frame).result()
    except _TooLong:
        delayed = np.flatnonzero(system.of_kind(Kind.DELAYED))
        return Queued(_approximating(system, delayed, f"it spans over {_MOST_QUEUED} samples"), {})


def _in_continuous_loops(system: System) -> np.ndarray:
    continuous = system.of_kind(Kind.STATE, Kind.DELAYED)
    links = system.A * np.outer(continuous, continuous)
    labels = loop_labels(links)
    looped = np.array([links[i, labels == label].any() for i, label in enumerate(labels)])
    return np.flatnonzero(looped & system.of_kind(Kind.DELAYED))


def _approximating(system: System, delayed: np.ndarray, reason: str) -> System:
    if not len(delayed):
        return system
    nyquist = math.pi / min(float(each.ticks.period) for each in system.variables if each.ticks)
    band = min(2 * nyquist, 30 * active_radius(system.part(np.flatnonzero(system.of_kind(Kind.STATE, Kind.DELAYED)))))
    if len(delayed) > len(_in_continuous_loops(system)):
        band = 2 * nyquist
    orders = {int(i): pade.order_for(band * system.variables[i].delay + 2, _MOST_ORDER) for i in delayed}
    good = min(pade.reach(order) / system.delays[i] for i, order in orders.items())
    names = listed(dict.fromkeys(system.variables[i].name for i in delayed))
    return pade.approximated(system, orders).noting(
        f"The delay of {names} has no exact sampled model, as {reason}. A Padé approximant of order "
        f"{max(orders.values())} stands in, which is right to ten digits up to {good:.3g} rad/s."
    )


class _TooLong(Exception):
    """The queues would make a model too large to analyse."""


class _Rewriting:
    """Builds the variables of the new system on demand, starting from what the ticks and the outputs read."""

    def __init__(self, system: System, frame: Ticks) -> None:
        self.old, self.frame = system, frame
        self.variables: list[Variable] = []
        self.rows: list[Row] = []
        self.copies: dict[int, dict[Fraction, int]] = defaultdict(dict)
        self.samples: dict[tuple[int, Ticks], int] = {}
        self.queued = 0

    def result(self) -> Queued:
        for index, variable in enumerate(self.old.variables):
            if variable.ticks:
                self.copy(index, Fraction(0))
        outputs = [self.row(self.old.size + i, Fraction(0)) for i in range(len(self.old.outputs))]
        resets = self.tie_copies()
        # Inputs have the negative indices, and so the last columns.
        matrix = np.zeros((len(self.rows) + len(outputs), len(self.rows) + len(self.old.inputs)))
        for line, row in zip(matrix, self.rows + outputs, strict=True):
            line[list(row)] = list(row.values())
        system = replace(self.old, variables=tuple(self.variables), matrix=matrix)
        place = np.cumsum(~system.of_kind(Kind.ALGEBRAIC)) - 1
        return Queued(system.resolved(), {int(place[state]): int(place[source]) for state, source in resets.items()})

    def add(self, variable: Variable, row: Row) -> int:
        self.variables.append(variable)
        self.rows.append(row)
        return len(self.rows) - 1

    def row(self, index: int, lag: Fraction, ticks: Ticks | None = None) -> Row:
        """An old row as it was `lag` ago, on the new variables. With `ticks`, it need be right only at those."""
        row: Row = {}
        for column in np.flatnonzero(self.old.matrix[index]).tolist():
            if column >= self.old.size:
                source = column - self.old.matrix.shape[1]
            elif ticks and self.old.variables[column].kind is Kind.DELAYED:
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
        if old.kind is Kind.DELAYED:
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
        length = math.ceil(latency / ticks.period)
        self.queued += length
        if self.queued > _MOST_QUEUED:
            raise _TooLong
        for place in range(length):
            last = self.add(Variable(f"{name}.queue[{place}]", Kind.MEMORY, ticks), source)
            source = {last: 1.0}
        return last

    def tie_copies(self) -> dict[int, int]:
        """Restart the older copies of each state from the newest once a frame, so that they add no modes."""
        resets = {}
        for index, copies in self.copies.items():
            if self.old.variables[index].kind is Kind.STATE:
                newest, *older = sorted(copies)
                for lag in older:
                    name, age = self.variables[copies[lag]].name, lag - newest
                    resets[copies[lag]] = self.queue(name, {copies[newest]: 1.0}, self.frame.shifted(-age), age)
        return resets
