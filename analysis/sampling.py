"""Exact discrete models of sampled systems, over the frame in which all their ticks repeat."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from loopwright.analysis.delay_lines import queued
from loopwright.analysis.flow import transition
from loopwright.analysis.system import EPS, Floats, Kind, Port, System, Ticks, Variable, balancing, solve_loop
from loopwright.blocks.errors import AnalysisError, listed

_MOST_TICKS = 20_000
_MOST_SAMPLES = 2_000


class Step(NamedTuple):
    """An instant of the frame, at which variables become `jump` times [variables, inputs], and the time after it."""

    time: float
    ticks: frozenset[Ticks]
    jump: Floats
    duration: float
    flow: Floats


class Frame(NamedTuple):
    """One period of a sampled system without delays. Between steps, d(variables)/dt = `slope` times the variables.

    It is not `exact` if an approximant stands in for a delay.
    """

    system: System
    period: float
    slope: Floats
    steps: list[Step]
    exact: bool

    def as_discrete(self, matrix: Floats, inputs: tuple[Port, ...] = (), outputs: tuple[Port, ...] = ()) -> System:
        """The discrete system whose matrix was found by going through the steps."""
        scale = balancing(self.slope)
        stiffness = np.abs(self.slope * scale / scale[:, None]).diagonal().max(initial=0) * self.period
        states = tuple(Variable(each.name) for each in self.system.variables)
        rounding = EPS * (len(self.steps) + stiffness)
        return System(states, inputs, outputs, matrix, self.period, rounding, self.system.notes)


def invariant(system: System) -> System:
    """The system itself if nothing in it is sampled, and else its lifted discrete model."""
    return lifted(system) if system.is_sampled else system


def lifted(system: System) -> System:
    """The exact model from one frame to the next, with a port for each sample that a port has in the frame.

    A port without ticks of its own gets the fastest ones: an input is held between them and an output is read at them.
    """
    system = _with_ticking_ports(system)
    frame = frame_of(system, sample_outputs=True)
    size = frame.system.size
    inputs = [(i, step) for i, port in enumerate(system.inputs) for step in frame.steps if port.ticks in step.ticks]
    outputs = [(i, step) for i, port in enumerate(system.outputs) for step in frame.steps if port.ticks in step.ticks]
    if max(len(inputs), len(outputs)) > _MOST_SAMPLES:
        raise AnalysisError(
            f"a lifted model would have {max(len(inputs), len(outputs))} samples in its frame of {frame.period:g} s. "
            "Choose signals that are sampled at the slower rate, or bring the periods closer together."
        )
    columns = {(i, step.time): size + k for k, (i, step) in enumerate(inputs)}
    state, seen = np.eye(size, size + len(inputs)), {}
    for step in frame.steps:
        state = step.jump[:, :size] @ state
        for i, port in enumerate(system.inputs):
            if port.ticks in step.ticks:
                state[:, columns[i, step.time]] += step.jump[:, size + i]
        if any(port.ticks in step.ticks for port in system.outputs):
            seen[step.time] = frame.system.C @ state
        state = step.flow @ state
    if not np.isfinite(state).all():
        raise AnalysisError(f"a mode grows beyond any number within one frame of {frame.period:g} s: it is unstable.")
    discrete = frame.as_discrete(
        np.vstack([state, *(seen[step.time][i] for i, step in outputs)]),
        tuple(system.inputs[i]._replace(time=step.time) for i, step in inputs),
        tuple(system.outputs[i]._replace(time=step.time) for i, step in outputs),
    )
    # What is overwritten before anything reads it, as most held values are, is no state.
    while not (read := discrete.matrix[:, : discrete.size].any(axis=0) | _lasting(discrete, system)).all():
        discrete = discrete.part(np.flatnonzero(read))
    return discrete


def _lasting(discrete: System, source: System) -> np.ndarray:
    """Which variables of a discrete model are states or memories of the system that it was made from."""
    names = {each.name for each in source.variables if each.kind in (Kind.STATE, Kind.MEMORY)}
    return np.array([each.name in names for each in discrete.variables], dtype=bool)


def frame_of(system: System, *, sample_outputs: bool = False, extra_order: int = 0) -> Frame:
    """Go through one frame of a system whose inputs all have ticks. It starts at a tick of the first input."""
    system = _holding_ports(system, sample_outputs)
    period = frame_period(system)
    first = system.inputs[0].ticks if system.inputs else min(each.ticks for each in system.variables if each.ticks)
    assert first is not None
    system, resets, restarts, exact = queued(system, Ticks(period, first.offset), extra_order)
    firing: dict[Fraction, set[Ticks]] = defaultdict(set)
    for ticks in set(filter(None, [restarts, *(each.ticks for each in system.variables)])):
        for k in range(int(period / ticks.period)):
            firing[(ticks.offset - first.offset + k * ticks.period) % period].add(ticks)
    slope = system.A * system.of_kind(Kind.STATE)[:, None]
    restart = np.eye(system.matrix.shape[1])
    restart[list(resets)] = restart[list(resets.values())]
    jump = cache(lambda ticks: _jump(system, ticks) @ restart if restarts in ticks else _jump(system, ticks))
    flow = cache(lambda time: transition(slope, float(time)))
    times = sorted(firing)
    steps = [
        Step(float(time), frozenset(firing[time]), jump(frozenset(firing[time])), float(end - time), flow(end - time))
        for time, end in zip(times, [*times[1:], period], strict=True)
    ]
    return Frame(system, float(period), slope, steps, exact)


def frame_period(system: System) -> Fraction:
    """The time after which the ticks of all the variables repeat."""
    clocks = {each.ticks: each.name for each in reversed(system.variables) if each.ticks}
    periods = [ticks.period for ticks in clocks]
    common = Fraction(math.lcm(*(p.numerator for p in periods)), math.gcd(*(p.denominator for p in periods)))
    if common / min(periods) > _MOST_TICKS:
        rates = ", ".join(f"{float(ticks.period):.10g} s in '{name}'" for ticks, name in sorted(clocks.items()))
        raise AnalysisError(
            f"the sample periods ({rates}) do not repeat together within {_MOST_TICKS} ticks, so there is no "
            "discrete model. Make each a simple fraction of the longest."
        )
    return common


def _jump(system: System, firing: frozenset[Ticks]) -> Floats:
    """What these ticks do: held values first, each seeing the others' new values, and then all memories at once."""
    fires = np.array([each.ticks in firing for each in system.variables])
    held, memories = (np.flatnonzero(fires & system.of_kind(kind)) for kind in (Kind.HELD, Kind.MEMORY))
    jump = np.eye(system.matrix.shape[1])
    jump[held] = solve_loop(system.matrix[held], held, [system.variables[i].name for i in held])
    jump[memories] = system.matrix[memories] @ jump
    return jump[: system.size]


def _with_ticking_ports(system: System) -> System:
    clocks = [port.ticks for port in system.inputs + system.outputs if port.ticks]
    clocks += [each.ticks for each in system.variables if each.ticks]
    fastest = min(clocks, key=lambda ticks: ticks.period)
    system = system.absorbing_derivatives()
    driven = system.used_inputs
    if stepped := [port.name for port, used in zip(system.inputs, driven, strict=True) if port.order and used]:
        system = system.noting(f"The impulses that an ideal derivative makes of {listed(stepped)} are left out.")
    system = system.part(inputs=[i for i, port in enumerate(system.inputs) if not port.order])
    continuous = np.count_nonzero(system.B[system.of_kind(Kind.STATE, Kind.DELAYED)], axis=0)
    if held := [port.name for port, used in zip(system.inputs, continuous, strict=True) if used and not port.ticks]:
        system = system.noting(
            f"The input at {listed(held)} is taken as held for {float(fastest.period):g} s at a time."
        )
    inputs, outputs = (
        tuple(port._replace(ticks=port.ticks or fastest) for port in ports) for ports in (system.inputs, system.outputs)
    )
    return replace(system, inputs=inputs, outputs=outputs)


def _holding_ports(system: System, outputs_too: bool) -> System:
    """The system with a held variable behind each input, and before each output if asked."""
    size, m, p = system.size, len(system.inputs), len(system.outputs)
    matrix = np.zeros((size + m + p, size + 2 * m))
    matrix[np.r_[:size, size + m : size + m + p], : size + m] = system.matrix
    matrix[size : size + m, size + m :] = np.eye(m)
    added = [Variable(f"{port.name}.held", Kind.HELD, port.ticks) for port in system.inputs]
    if outputs_too:
        matrix = np.insert(matrix, [size + m] * p, 0.0, axis=1)
        matrix = np.vstack([matrix, np.eye(p, matrix.shape[1], k=size + m)])
        added += [Variable(f"{port.name}.read", Kind.HELD, port.ticks) for port in system.outputs]
    return replace(system, variables=system.variables + tuple(added), matrix=matrix)
