"""A recorded signal over a window of time, at enough instants that neither a pulse nor a peak is missed."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..blocks.core.errors import AnalysisError, DiagramError
from .result import Result

if TYPE_CHECKING:
    from .runtime.runner import Runner

ROWS_PER_STEP = 16
"""Rows of the second run for each solver step: lines between them then err 256 times less."""
LEAST_ROWS = 5_000
"""The least rows of the second run by default, as a smooth signal may take very few steps."""
MOST_ROWS = 200_000
"""The second run divides its steps less finely where they would give more rows, to bound its time and memory."""
_FEWEST_TO_TRUST = 500
"""With fewer rows than this, differences are too coarse an estimate of curvature."""
_ROWS_AT_ONCE = 2**13
"""Curvature is worked out for so many rows at a time. Larger arrays take longer to get from the system than to fill."""
_CHORD_ERROR = 1e-4
"""The error allowed to a line between rows, as a fraction of the signal's range: four good digits."""


class Trace(NamedTuple):
    """A piecewise linear signal: times `t` of shape (rows,) and values `y` of shape (rows, elements).

    A time that is given twice is a jump.
    """

    t: np.ndarray
    y: np.ndarray

    @property
    def scalar(self) -> np.ndarray:
        """The values of a signal that has one element."""
        if self.y.shape[1] > 1:
            raise DiagramError("the signal is a vector. Name one element, as in 'signal[0]', or add norm: true.")
        return self.y[:, 0]

    @property
    def is_resolved(self) -> bool:
        """Whether, by its curvature, lines between the rows miss the signal by a negligible share of its range.

        A jump or a corner is no error if its time is given twice.
        """
        t = self.t[1:-1]
        if len(t) < _FEWEST_TO_TRUST:
            return False
        for y in self.y[1:-1].T:
            allowed = _CHORD_ERROR * (y.max() - y.min())
            for first in range(0, len(t) - 2, _ROWS_AT_ONCE):
                rows = slice(first, first + _ROWS_AT_ONCE + 2)
                if (_chord_errors(t[rows], y[rows]) > allowed).any():
                    return False
        return True

    def integral(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(np.trapezoid(values, self.t, axis=0))

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The time average of values at the times `t`."""
        return self.integral(values) / (self.t[-1] - self.t[0]) if self.t[-1] > self.t[0] else values[-1]

    def crossings(self, level: float, direction: str = "either") -> np.ndarray:
        """The times at which the signal reaches a level from below ("rising") or from above ("falling")."""
        excess = self.scalar - level
        rising = (excess[:-1] < 0) & (excess[1:] >= 0)
        falling = (excess[:-1] > 0) & (excess[1:] <= 0)
        at = np.flatnonzero({"rising": rising, "falling": falling, "either": rising | falling}[direction])
        return np.asarray(self.t[at] + np.diff(self.t)[at] * excess[at] / (excess[at] - excess[at + 1]))

    def between(self, start: float | None, end: float | None) -> Trace:
        """The part from `start` to `end`, with both ends interpolated. None leaves an end as it is."""
        if start is None and end is None:
            return self
        start = self.t[0] if start is None else start
        end = self.t[-1] if end is None else end
        if not self.t[0] <= start <= end <= self.t[-1]:
            span = f"from {self.t[0]:g} to {self.t[-1]:g} s"
            raise AnalysisError(f"the window from {start:g} to {end:g} s is not within the run, which went {span}.")
        first, beyond = np.searchsorted(self.t, [start, end], side="right")
        rows = np.vstack([self._at(start, first), self.y[first:beyond], self._at(end, beyond)])
        return Trace(np.concatenate([[start], self.t[first:beyond], [end]]), rows)

    def _at(self, time: float, after: int) -> np.ndarray:
        """The value at a time that lies just before the row `after`."""
        if after == len(self.t):
            return np.asarray(self.y[-1])
        share = (time - self.t[after - 1]) / (self.t[after] - self.t[after - 1])
        return np.asarray(self.y[after - 1] + share * (self.y[after] - self.y[after - 1]))


def _chord_errors(t: np.ndarray, y: np.ndarray) -> np.ndarray:
    """For each three rows, how far the parabola through them is from the longer chord. NaN if two have one time."""
    gaps = t[1:] - t[:-1]
    gaps[gaps == 0] = np.nan
    slopes = (y[1:] - y[:-1]) / gaps
    longer = np.maximum(gaps[1:], gaps[:-1])
    return np.asarray(np.abs((slopes[1:] - slopes[:-1]) / (gaps[1:] + gaps[:-1])) * (longer * longer / 4))


def values(result: Result, signal: str, minus: str | None, norm: bool) -> np.ndarray:
    """A recorded signal as (rows, elements): less the signal `minus`, and reduced to its length if `norm` is set."""
    y = result[signal].reshape(len(result.t), -1)
    if minus is not None:
        y = y - result[minus].reshape(len(result.t), -1)
    return np.linalg.norm(y, axis=1, keepdims=True) if norm else y


def read_trace(
    steps: Result,
    filled: Callable[[], Result] | None,
    signal: str,
    window: tuple[float | None, float | None] = (None, None),
    minus: str | None = None,
    norm: bool = False,
) -> Trace:
    """A signal over a window of a run that has a row at each of its `steps`, which meet every tick and event.

    Where they are too far apart, the rows are those of the second run that `filled` makes, if it is given.
    """
    whole = Trace(steps.t, values(steps, signal, minus, norm))
    if all(steps.signals[name].held for name in (signal, minus) if name):
        return Trace(whole.t.repeat(2)[1:], whole.y.repeat(2, axis=0)[:-1]).between(*window)
    part = whole.between(*window)
    if filled is None or len(whole.t) < 2 or part.is_resolved:
        return part
    fine = filled()
    return Trace(fine.t, values(fine, signal, minus, norm)).between(*window)


def filled_run(runner: Runner, steps: Result, least_rows: int = LEAST_ROWS, most_rows: int = MOST_ROWS) -> Result:
    """Repeat the run that gave `steps`, with rows within each step. They are as dense as the signals are fast."""
    count = len(steps.t)
    recorder = runner.run.recorder
    recorder.parts = max(min(max(ROWS_PER_STEP, least_rows // count), most_rows // count), 1)
    recorder.longest_part = (steps.t[-1] - steps.t[0]) / least_rows or 1.0
    return runner.finish(progress=False)
