"""A rod in finite elements, heated at one end under control: stiff, and dense once its mass matrix is inverted."""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numpy as np
import simulators as s
import table
from comparison import Run, Workload

import loopwright as lw
from loopwright.blocks import Formula, Sine, StateSpace

_DIFFUSIVITY = 0.1
_GAIN = 3
_LIMIT = 0.5
_REFERENCE_RTOL = 1e-10
"""The rounding of the plant's large terms lets SciPy do little better."""
_PEERS_ERROR = 1e-7
"""For that reason, SciPy is asked for no less."""


class Rod(NamedTuple):
    """The matrices of a rod of length 1, whose far end is kept cold. Its sensor is a tenth of the way along."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray

    @classmethod
    def of(cls, n: int) -> Rod:
        neighbours = np.eye(n, k=1) + np.eye(n, k=-1)
        own = np.diag([0.5] + [1.0] * (n - 1))
        inverse_mass = np.linalg.inv((4 * own + neighbours) / (6 * n))
        conductance = _DIFFUSIVITY * n * (2 * own - neighbours)
        return cls(-inverse_mass @ conductance, inverse_mass[:, :1], np.eye(n)[[n // 10]])

    def loopwright(self, times: np.ndarray, is_smooth: bool) -> Run:
        law = f"tanh({_GAIN} * (r - y))" if is_smooth else f"clip({_GAIN} * (r - y), {-_LIMIT}, {_LIMIT})"
        diagram = lw.Diagram("rod").add(command=Sine(frequency=1), law=Formula(["r", "y"], law))
        diagram.add(plant=StateSpace(*self)).wire("command -> law.r", "plant -> law.y", "law -> plant")
        return s.with_loopwright(diagram, times, "plant")

    def solve_ivp(self, times: np.ndarray, is_smooth: bool) -> Run:
        """LSODA, which is given the Jacobian."""
        heater = self.B[:, 0].copy()
        sensor = self.C[0]
        feedback = _GAIN * self.B @ self.C

        def heat(t: float, x: np.ndarray) -> float:
            demand = _GAIN * (math.sin(t) - sensor @ x)
            return math.tanh(demand) if is_smooth else min(max(demand, -_LIMIT), _LIMIT)

        def rates(t: float, x: np.ndarray, maths: Any) -> np.ndarray:
            return self.A @ x + heater * heat(t, x)

        def jacobian(t: float, x: np.ndarray, maths: Any) -> np.ndarray:
            return self.A - feedback * (1 - heat(t, x) ** 2 if is_smooth else abs(heat(t, x)) < _LIMIT)

        return s.with_solve_ivp(rates, 0 * heater, times, lambda x: sensor @ x, method="LSODA", jac=jacobian)


def workload(order: int, is_smooth: bool) -> Workload:
    """The rod in a loop through tanh if it `is_smooth`, and else through a saturation."""
    rod = functools.cache(lambda: Rod.of(order))
    return Workload(
        f"Stiff rod of {order} finite elements, in a loop with " + ("tanh" if is_smooth else "a saturation"),
        stop=10,
        every=0.01,
        reference=lambda times: rod().solve_ivp(times, is_smooth)(_REFERENCE_RTOL),
        simulators={
            table.OURS: lambda times: rod().loopwright(times, is_smooth),
            table.SCIPY: lambda times: rod().solve_ivp(times, is_smooth),
        },
        peers_least_error=_PEERS_ERROR,
    )
