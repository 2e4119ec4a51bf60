"""Padé approximants of delays, in a realisation that stays well conditioned at orders of hundreds."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from loopwright.analysis.system import Floats, Kind, System, Variable

_TOLERANCE = 1e-10


def reach(order: int) -> float:
    """The |s·delay| up to which the approximant of this order is as good as exact."""
    log_error = 2 * math.lgamma(order + 1) - math.lgamma(2 * order + 1) - math.lgamma(2 * order + 2)
    return min(math.exp((math.log(_TOLERANCE) - log_error) / (2 * order + 1)), 1.3 * order)


def order_for(phase: float, most: int) -> int:
    """The least order that is as good as exact up to |s·delay| = `phase`, or `most` if that is less."""
    return next((order for order in range(1, most) if reach(order) >= phase), most)


def approximated(system: System, orders: Mapping[int, int]) -> System:
    """The system with each delayed variable in `orders` replaced by an all-pass approximant of that order."""
    size, added = system.size, sum(orders.values())
    matrix = np.insert(np.insert(system.matrix, [size] * added, 0.0, axis=0), [size] * added, 0.0, axis=1)
    variables = list(system.variables)
    for index, order in orders.items():
        delayed, source = variables[index], matrix[index].copy()
        states = slice(len(variables), len(variables) + order)
        unit = _unit_delay(order)
        matrix[states] = np.outer(unit[:-1, -1], source) / delayed.delay
        matrix[states, states] = unit[:-1, :-1] / delayed.delay
        matrix[index] = unit[-1, -1] * source
        matrix[index, states] = unit[-1, :-1]
        variables[index] = Variable(delayed.name, Kind.ALGEBRAIC)
        variables += [Variable(f"{delayed.name}.pade[{k}]") for k in range(order)]
    return replace(system, variables=tuple(variables), matrix=matrix).resolved()


def _unit_delay(order: int) -> Floats:
    """[[A, B], [C, D]] for a delay of 1, from exp(-s) = (1 - t)/(1 + t) and the continued fraction of t = tanh(s/2)."""
    weights = 1 / np.sqrt(2 * np.arange(order) + 1)
    ladder = np.eye(order, k=1) - np.eye(order, k=-1)
    ladder[0, 0] = 1.0
    inverse = np.linalg.inv(ladder * np.outer(weights, weights))
    return np.block([[-2 * inverse, 2 * inverse[:, :1]], [2 * inverse[:1], np.array([[(-1.0) ** order]])]])
