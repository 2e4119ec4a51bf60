"""What a diagram predicts for recordings, as a function of the fitted values, and its derivatives."""

from __future__ import annotations

import functools
import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...blocks.core.errors import LoopwrightError, SimulationError
from ...blocks.core.warning import DiagramWarning
from ...graph.diagram import DiagramGraph, Input
from ...graph.flat import FlatDiagram
from ...solvers.result import Result
from ...solvers.runtime.runner import Runner
from ...solvers.runtime.settings import read_settings
from ...solvers.runtime.step_limit import FIRST_STEPS, StepLimit
from ...solvers.simulation import Simulation, start
from .recordings import Recording
from .variables import Variable, assignments

_TOLERANCE = 1e-9
"""The solver's relative tolerance, unless the diagram's is tighter."""
_RELATIVE_STEP = 1e-4
"""The step of a central difference, as a share of the value, unless that changes the signals too little or too much."""
_LEAST_CHANGE = 1e3 * _TOLERANCE
"""The share of its size by which a step must change some signal, to stand above the solver's error."""
_GREATEST_CHANGE = 1e-2
"""The share of its spread beyond which a change is no longer linear in the step."""
_STEP_FACTOR = 30
"""The factor by which a step that is too short or too long is resized."""
_MOST_RESIZINGS = 10
_SHORTEST_STEP = 1e-7
_LONGEST_STEP = 0.1
"""Both are shares of the value."""
_TIME_TOLERANCE = 1e-12
"""A row within this share of the run's greatest time from a measurement differs from it by rounding alone."""
_STEPS_FOR_A_ROW = 10
"""The steps that a run may take for each row of its recording, beyond its limit."""
_DATA_TIMES = "times_of_the_data"
"""An input that is added to play the times of the measurements, so that the solver steps onto each."""


class Sensitivity(NamedTuple):
    """The `jacobian` of the signals, of shape (measurements, variables), and the `scales` of the variables.

    A variable's scale is its magnitude, unless the step that suited it shows that it acts on another.
    """

    jacobian: np.ndarray
    scales: np.ndarray


class Prediction:
    """A diagram's signals at the times of some recordings, as one array with a part for each channel.

    Args:
        flat: The diagram.
        recordings: The experiments.
        shared: The variables that have one value in all of them.
        separate: Those that have a value for each.
        report: Called with the number of runs so far.

    Attributes:
        variables: The shared ones, and then the separate ones of each recording in turn.
        channels: Those of all the recordings, in turn.
        parts: The place of each channel in the array.
        measured: The measured values, as such an array.
        spreads: For each measurement, the standard deviation of its channel; or if that is constant, its size.
        nearest: The values and the interpolation that have come nearest so far, in units of those spreads.
        interpolation: What played inputs do between their samples: "linear" or "hold".
        runs: The number of runs so far.
        crawling: The number of runs that were given up for their many steps.
    """

    def __init__(
        self,
        flat: FlatDiagram,
        recordings: Sequence[Recording],
        shared: Sequence[Variable],
        separate: Sequence[Variable],
        report: Callable[[int], None],
    ) -> None:
        self.recordings = recordings
        self.variables = [*shared, *(replace(v, name=f"{v.name}@{each.name}") for each in recordings for v in separate)]
        self.channels = [channel for recording in recordings for channel in recording.channels]
        ends = np.cumsum([len(channel.t) for channel in self.channels]).tolist()
        self.parts = [slice(first, beyond) for first, beyond in zip([0, *ends], ends, strict=False)]
        self.measured = np.concatenate([channel.values for channel in self.channels])
        levels = [each.values.std() if np.ptp(each.values) else abs(each.values[0]) or 1.0 for each in self.channels]
        self.spreads = np.repeat(levels, [len(each.t) for each in self.channels])
        self.nearest: tuple[np.ndarray, str] | None = None
        self._least_misfit = math.inf
        self.interpolation = "linear"
        self.runs = 0
        self.crawling = 0
        self._most_steps: dict[int, int] = {}
        self.shared = shared
        self._separate = separate
        self._report = report
        self._jacobian_key: tuple[object, ...] = ()
        self._jacobian = np.empty(0)
        self._steps = np.zeros(len(self.variables))
        self._settings = read_settings(flat, {"record": (), "stop": None})[0]
        self._simulation = Simulation(_with_inputs(flat.diagram, recordings[0]))
        # A step in one recording's own variable leaves the other recordings' runs as they were.
        self._run = functools.lru_cache(maxsize=3 * len(recordings))(self._simulated)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """The signals. It raises if a block refuses a value, or a run fails."""
        shared, separate = np.split(values, [len(self.shared)])
        own = separate.reshape(len(self.recordings), -1)
        signals = np.concatenate([self._run(at, (*shared, *each), self.interpolation) for at, each in enumerate(own)])
        with np.errstate(all="ignore"):
            misfit = float(np.linalg.norm((signals - self.measured) / self.spreads))
        if misfit < self._least_misfit:
            self._least_misfit = misfit
            self.nearest = (values.copy(), self.interpolation)
        return signals

    def attempt(self, values: np.ndarray) -> np.ndarray | None:
        """The signals, or None if there are none for these values."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DiagramWarning)
            try:
                return self(values)
            except (LoopwrightError, ArithmeticError):
                return None

    def with_warnings(self, values: np.ndarray) -> np.ndarray:
        """The signals from new runs, which give their warnings."""
        self._run.cache_clear()
        return self(values)

    def _simulated(self, at: int, values: tuple[float, ...], interpolation: str) -> np.ndarray:
        recording = self.recordings[at]
        first, last = recording.t[[0, -1]].tolist()
        is_driven = recording.inputs or recording.parameters
        settings = {
            "start": first if is_driven else min(first, self._settings.start),
            "stop": last,
            "every": None,
            "record": list(dict.fromkeys(channel.signal for channel in recording.channels)),
            "rtol": min(self._settings.rtol, _TOLERANCE),
            "noise": False,
        }
        inputs = {name: (*played, interpolation) for name, played in recording.inputs.items()}
        inputs[_DATA_TIMES] = (recording.t, np.zeros_like(recording.t), "hold")
        parameters = recording.parameters | assignments([*self.shared, *self._separate], values)
        self.runs += 1
        self._report(self.runs)
        result = self._finished(start(self._simulation, parameters, settings, inputs), at)
        rounding = _TIME_TOLERANCE * max(abs(first), abs(last))
        if result.t[-1] < last - rounding:
            raise SimulationError(f"the run stopped itself at t = {result.t[-1]:g} s, before {recording.name} ends.")
        signals = []
        for channel in recording.channels:
            rows = np.searchsorted(result.t, channel.t + rounding, "right") - 1
            signals.append(result[channel.signal].reshape(len(result.t), -1)[rows, channel.element])
        return np.concatenate(signals)

    def _finished(self, runner: Runner, at: int) -> Result:
        """A run of one recording, which is given up if it takes far more steps than the first did."""
        with StepLimit(self._most_steps.get(at, FIRST_STEPS) + _STEPS_FOR_A_ROW * len(self.recordings[at].t)) as limit:
            try:
                return runner.finish_and_release(progress=False)
            finally:
                self.crawling += limit.is_exceeded
                self._most_steps.setdefault(at, limit.for_other_values)

    def sensitivity(self, values: np.ndarray) -> Sensitivity:
        """The derivatives by central differences. The last are kept, since they are often asked for again."""
        if (key := (*values, self.interpolation)) != self._jacobian_key:
            centre = self(values)
            columns, steps = zip(*(self._derivative(values, at, centre) for at in range(len(values))), strict=True)
            self._jacobian_key = key
            self._jacobian = np.column_stack(columns)
            self._steps = np.array(steps)
        return Sensitivity(self._jacobian, self._steps / _RELATIVE_STEP)

    def _derivative(self, values: np.ndarray, at: int, centre: np.ndarray) -> tuple[np.ndarray, float]:
        """One column, and its step. That is sized by its effect, since a value near 0 says nothing of its scale."""
        variable = self.variables[at]
        size = abs(values[at])
        scale = max(size, abs(variable.start)) if variable.start else math.inf
        longest = _LONGEST_STEP * min(scale, variable.high - variable.low)
        step = min(_RELATIVE_STEP * (size or 1.0), longest)
        factor = 1.0
        for _ in range(_MOST_RESIZINGS):
            step = min(step * factor, longest)
            change, distance = self._difference(values, at, step, centre)
            changes = np.array([np.sqrt(np.mean(change[part] ** 2)) for part in self.parts])
            sizes = np.array([np.abs(centre[part]).max() for part in self.parts])
            spreads = np.array([max(centre[part].std(), self.measured[part].std()) for part in self.parts])
            is_too_short = (changes <= _LEAST_CHANGE * sizes).all()
            is_too_long = not distance or ((changes > _GREATEST_CHANGE * spreads) & (spreads > 0)).any()
            if is_too_short and distance and factor >= 1 and step < longest:
                factor = max(_STEP_FACTOR, self._steps[at] / step)  # What suited it last is likely to suit it again.
            elif is_too_long and factor <= 1 and step > _STEP_FACTOR * _SHORTEST_STEP * size:
                factor = 1 / _STEP_FACTOR
            else:
                break
        has_no_effect = not distance or (changes <= _TOLERANCE * sizes).all()
        return np.zeros_like(centre) if has_no_effect else change / distance, step

    def _difference(self, values: np.ndarray, at: int, step: float, centre: np.ndarray) -> tuple[np.ndarray, float]:
        """The change from a step below to a step above, and that distance. A side that cannot be run is left out."""
        ends = []
        for side in (1, -1):
            moved = values.copy()
            moved[at] = self.variables[at].clipped(values[at] + side * step)
            signals = self.attempt(moved)
            ends.append((centre, values[at]) if signals is None else (signals, moved[at]))
        return ends[0][0] - ends[1][0], float(ends[0][1] - ends[1][1])


def _with_inputs(diagram: DiagramGraph, recording: Recording) -> DiagramGraph:
    """A copy with the input `_DATA_TIMES`, and one in place of each block whose output is played."""
    changed = diagram.copy()
    changed._add(_DATA_TIMES, Input(_DATA_TIMES, {}), None)
    for name, (_, rows) in recording.inputs.items():
        if name not in diagram.inputs:
            changed.graph.remove_edges_from(list(changed.graph.in_edges(name, keys=True)))
            changed.graph.nodes[name]["block"] = Input(name, {"width": rows.shape[1]})
    return changed
