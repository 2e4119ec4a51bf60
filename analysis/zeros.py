"""The zeros of a system with one input and one output, delays and all."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from loopwright.analysis import pade, spectrum
from loopwright.analysis.delay_roots import deepest
from loopwright.analysis.evaluation import evaluate
from loopwright.analysis.system import Complexes, Kind, System, Variable

_MOST_SPELLED_OUT = 600


def zeros_of(system: System) -> Complexes | None:
    """In s, or in z if it is discrete. None if delays make them endless, or too many to find."""
    plain = system
    if system.delays.any():
        short = _shortened(system)
        probes = 1j * np.array([0.37, 1.3, 4.1]) / system.delays.max()
        gains = [np.abs(evaluate(each, probes).value) for each in (system, short)]
        in_series = np.allclose(gains[0], gains[1], rtol=1e-9, atol=0)
        plain = pade.spelled_out(short if in_series else system, _MOST_SPELLED_OUT)
    return None if plain.delays.any() else zeros_by(plain, system)


def zeros_by(plain: System, system: System) -> Complexes:
    """The zeros of a system, from a form of it without delays. Round a delay they go as deep as the poles do."""
    zeros = np.sort(spectrum.zeros(plain))
    if system.period is None or not system.delays.any():
        return zeros
    loops = [part for part in system.components() if part.delays.any() and part.A.any()]
    return zeros[np.abs(zeros) >= max((math.exp(deepest(loop) * system.period) for loop in loops), default=0.0)]


def _shortened(system: System) -> System:
    """Without its delays. In a discrete system, a channel that waits one period longer than another keeps that one."""
    if system.period is None:
        return system.without(Kind.DELAYED)
    periods, variables = pade.periods_of(system), list(system.variables)
    for index, count in periods.items():
        later = count - 1 in periods.values()
        variables[index] = Variable(variables[index].name, Kind.STATE if later else Kind.ALGEBRAIC)
    return replace(system, variables=tuple(variables)).resolved()
