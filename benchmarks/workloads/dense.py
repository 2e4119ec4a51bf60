"""A structure with many lightly damped modes, in coordinates that fill its state matrix."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import simulators as s
import table
from comparison import Run, Workload
from scipy import linalg, signal

import loopwright as lw
from loopwright.blocks import Formula, Sine, StateSpace, TimeSeries

_DAMPING = 0.02
_FREQUENCIES = (1, 30)


class Structure(NamedTuple):
    """The matrices of a plant whose sensor is at its actuator."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray

    @classmethod
    def of(cls, order: int) -> Structure:
        random = np.random.default_rng(0)
        modes = [w * np.array([[-_DAMPING, 1], [-1, -_DAMPING]]) for w in np.geomspace(*_FREQUENCIES, order // 2)]
        rotation = np.linalg.qr(random.normal(size=(order, order)))[0]
        B = random.normal(size=(order, 1)) / math.sqrt(order)
        return cls(rotation @ linalg.block_diag(*modes) @ rotation.T, B, B.T)

    def loopwright(self, times: np.ndarray, is_closed: bool) -> Run:
        diagram = lw.Diagram("dense").add(command=Sine(frequency=1), plant=StateSpace(*self))
        if is_closed:
            diagram.add(law=Formula(["r", "y"], "tanh(3 * (r - y))"))
        diagram.wire(*(["command -> law.r", "plant -> law.y", "law -> plant"] if is_closed else ["command -> plant"]))
        return s.with_loopwright(diagram, times, "plant")

    def lsim(self, times: np.ndarray) -> Run:
        """It is exact for straight lines between the sine's samples, and has no tolerance."""
        return lambda rtol: signal.lsim((*self, 0), np.sin(times), times)[1]

    def with_solver(self, solver: Callable[..., Run], times: np.ndarray, is_closed: bool, **options: Any) -> Run:
        actuator = self.B[:, 0]
        sensor = self.C[0]

        def rates(t: Any, x: Any, maths: Any) -> Any:
            command = maths.sin(t)
            return self.A @ x + actuator * (maths.tanh(3 * (command - sensor @ x)) if is_closed else command)

        return solver(rates, np.zeros(len(self.A)), times, lambda x: sensor @ x, **options)


def workload(order: int, is_closed: bool) -> Workload:
    """The plant driven by a sine, or in a loop through tanh if it `is_closed`."""
    plant = functools.cache(lambda: Structure.of(order))
    return Workload(
        f"Dense plant of {order} states" + (" in a nonlinear loop" if is_closed else ""),
        stop=20,
        every=0.01,
        reference=lambda times: plant().with_solver(s.with_solve_ivp, times, is_closed, method="DOP853")(1e-13),
        simulators={
            table.OURS: lambda times: plant().loopwright(times, is_closed),
            table.DIFFRAX: lambda times: plant().with_solver(s.with_diffrax, times, is_closed),
            table.SCIPY: lambda times: (
                plant().with_solver(s.with_solve_ivp, times, is_closed) if is_closed else plant().lsim(times)
            ),
        },
        times_set_up=not is_closed,
    )


def recorded(order: int) -> Workload:
    """The plant driven by a recording of noise, with a sample at each row. That is the job that `lsim` is exact for."""
    plant = functools.cache(lambda: Structure.of(order))

    def samples(times: np.ndarray) -> np.ndarray:
        return np.random.default_rng(0).normal(size=len(times))

    def lsim(times: np.ndarray) -> Run:
        values = samples(times)
        return lambda rtol: signal.lsim((*plant(), 0), values, times)[1]

    def loopwright(times: np.ndarray) -> Run:
        recording = TimeSeries(times=times, values=samples(times))
        diagram = lw.Diagram("dense").add(recording=recording, plant=StateSpace(*plant()))
        return s.with_loopwright(diagram.wire("recording -> plant"), times, "plant")

    return Workload(
        f"Dense plant of {order} states, driven by a recording",
        stop=20,
        every=0.01,
        reference=lambda times: lsim(times)(0),
        simulators={table.OURS: loopwright, table.SCIPY: lsim},
    )
