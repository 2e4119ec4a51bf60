"""Describing functions: the gain of a nonlinearity to a sine, as a function of the sine's amplitude."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from loopwright.analysis.text import Printed
from loopwright.blocks.errors import DiagramError

__all__ = ["DescribingFunction", "describe_backlash", "describe_dead_zone", "describe_relay", "describe_saturation"]

Floats = NDArray[np.float64]


@dataclass(frozen=True, repr=False)
class DescribingFunction(Printed):
    """N(A), the first harmonic of the output over an input A·sin ωt. Call it with amplitudes.

    Up to the amplitude `onset` the gain is `small_gain`; above it, `formula` gives it. In a loop that gives the
    input a mean, `bias` is that mean for each amplitude.
    """

    name: str
    onset: float
    small_gain: float
    formula: Callable[[Floats], NDArray[Any]]
    bias: Callable[[float], float] | None = None

    def __call__(self, amplitude: ArrayLike) -> NDArray[np.complex128]:
        amplitudes = np.asarray(amplitude, dtype=float)
        if not (amplitudes > 0).all():
            raise DiagramError("the amplitude of a sine must be above 0")
        above = self.formula(np.maximum(amplitudes, self.onset))
        return np.where(amplitudes > self.onset, above, self.small_gain).astype(complex)[()]

    def __str__(self) -> str:
        return f"describing function of {self.name}"


def describe_saturation(limit: float) -> DescribingFunction:
    """Of a unit slope that stops at ±limit."""
    _require_sizes(limit=limit)
    return DescribingFunction(f"a saturation at ±{limit:g}", limit, 1, lambda amplitude: _clipped(limit / amplitude))


def describe_dead_zone(half_width: float) -> DescribingFunction:
    """Of no output within ±half_width, and a unit slope beyond."""
    _require_sizes(half_width=half_width)
    return DescribingFunction(
        f"a dead zone of ±{half_width:g}", half_width, 0, lambda amplitude: 1 - _clipped(half_width / amplitude)
    )


def describe_relay(height: float = 1.0, *, dead_band: float = 0.0, hysteresis: float = 0.0) -> DescribingFunction:
    """Of a relay that goes to ±height at ±(dead_band + hysteresis) and lets go at ±(dead_band − hysteresis).

    With no dead band it has two levels and switches at ±hysteresis; with one, it has three. A negative height inverts.
    """
    _require_sizes(height=abs(height))
    if not (0 <= dead_band < math.inf and 0 <= hysteresis < math.inf):
        raise DiagramError("a relay's 'dead_band' and 'hysteresis' must be at least 0")
    on, off = dead_band + hysteresis, dead_band - hysteresis

    def formula(amplitude: Floats) -> NDArray[Any]:
        in_phase = np.sqrt(1 - (on / amplitude) ** 2) + np.sqrt(1 - (off / amplitude) ** 2)
        return 2 * height / (math.pi * amplitude) * (in_phase - 2j * hysteresis / amplitude)

    return DescribingFunction(f"a relay of ±{abs(height):g}", on, 0, formula)


def describe_backlash(width: float) -> DescribingFunction:
    """Of an output that is dragged along by its input, with a total play of `width`."""
    _require_sizes(width=width)

    def formula(amplitude: Floats) -> NDArray[Any]:
        play = width / amplitude
        return (1 + _clipped(1 - play)) / 2 - 1j * play * (2 - play) / math.pi

    return DescribingFunction(f"a backlash of {width:g}", width / 2, 0, formula)


def _clipped(ratio: Floats) -> Floats:
    """The gain of a sine that is clipped at `ratio` of its amplitude."""
    return np.asarray(2 / math.pi * (np.arcsin(ratio) + ratio * np.sqrt(1 - ratio**2)))


def _require_sizes(**sizes: float) -> None:
    for name, size in sizes.items():
        if not 0 < size < math.inf:
            raise DiagramError(f"'{name}' must be a finite number above 0, not {size:g}")
