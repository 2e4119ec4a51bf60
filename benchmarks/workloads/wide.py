"""A few blocks on a very wide signal: one loop for each element, with its own gain."""

from __future__ import annotations

from typing import Any

import numpy as np
import simulators as s
import table
from comparison import Workload

import loopwright as lw
from loopwright.blocks import Formula, Gain, Hold, Integrator, Noise, Saturation, Sine, Sum, TransferFunction

WIDTH = 10_000
GAINS = np.linspace(1, 3, WIDTH)


def _diagram() -> lw.Diagram:
    blocks = {"command": Sine(frequency=1), "error": Sum("+-"), "gain": Gain(GAINS), "x": Integrator()}
    return lw.Diagram("wide").add(**blocks).wire("command -> error.u1", "error -> gain -> x -> error.u2")


def sampled_diagram(width: int) -> lw.Diagram:
    """Such a loop with noise, a sampler, a limit and a lag, and the norm of its error."""
    blocks = {
        "command": Noise(std=np.ones(width), period=1),
        "error": Sum("+-"),
        "hold": Hold(0.1),
        "gain": Gain(np.linspace(1, 3, width)),
        "limit": Saturation(-1, 1),
        "lag": TransferFunction([1], [0.1, 1]),
        "x": Integrator(),
        "size": Formula(["u"], "norm(u)"),
    }
    wires = ["command -> error.u1", "error -> hold -> gain -> limit -> lag -> x -> error.u2", "error -> size"]
    return lw.Diagram("wide_sampled").add(**blocks).wire(*wires)


def _rates(t: Any, x: Any, maths: Any) -> Any:
    return GAINS * (maths.sin(t) - x)


def _last_element(t: np.ndarray) -> np.ndarray:
    """The solution of dx/dt = k·(sin t - x) from rest."""
    k = GAINS[-1]
    return k * (k * np.sin(t) - np.cos(t) + np.exp(-k * t)) / (1 + k**2)


WORKLOAD = Workload(
    f"A loop on a signal {WIDTH:,} wide",
    stop=20,
    every=0.5,
    reference=_last_element,
    simulators={
        table.OURS: lambda times: s.with_loopwright(_diagram(), times, f"x[{WIDTH - 1}]"),
        table.DIFFRAX: lambda times: s.with_diffrax(_rates, np.zeros(WIDTH), times, lambda x: x[-1]),
        table.SCIPY: lambda times: s.with_solve_ivp(_rates, np.zeros(WIDTH), times, lambda x: x[-1]),
    },
    times_set_up=True,
)
