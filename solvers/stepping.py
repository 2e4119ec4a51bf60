"""`PausedRun`: a run that its caller moves on, one step at a time.

Between steps the kernel is paused inside the instant at the present time, with the left limits taken and no clock yet
ticked, so that a tick there sees the inputs of the next step. The outputs come from a preview of that instant with the
inputs as they are, which is then undone.

Python's share is most of a short step. So `step` uses plain integers for statuses, and structures looked up beforehand.
"""

from __future__ import annotations

import ctypes
import functools
import math
from itertools import accumulate
from typing import Any

import numpy as np

from ..blocks.core.errors import DiagramError, SimulationError, suggest
from ..blocks.values.evaluation import evaluate
from ..graph.feeding import held_value, input_members
from .kernel.structs import Status
from .result_parts import Event
from .runtime.kernel_cache import kernel
from .runtime.preview import Preview
from .runtime.run_limits import MIN_RELATIVE_SPACING
from .runtime.runner import Runner
from .runtime.saving import PendingState
from .runtime.state_layout import layout_of
from .runtime.time_base import rationalize
from .state import State

_COUNTS_PER_SECOND = 2**256
"""Time is added up in whole counts, so many to a second, so that no sum of steps drifts."""
_REMEMBERED_STEPS = 1000
"""Limits that the solver takes as shares of a run's length are here taken from about this many steps, at most."""
_RUNNING = Status.RUNNING.value
_PAUSED = Status.PAUSED.value
_NUMBERS = (float, int)


class PausedRun:
    """A run that waits to be told to go on. `Simulation.start` makes one. It keeps no rows, so it may go on for ever.

    Args:
        runner: The run, which has not begun.

    Attributes:
        status: "running", or how it ended: "stopped" (by a stop condition), "finished" (at a `stop` that was given to
            `start`) or "failed".
        events: What the blocks did in the last step. Events exactly at its end come with the next.
    """

    def __init__(self, runner: Runner) -> None:
        self.status = "running"
        self.events: list[Event] = []
        self._runner = runner
        self._run = runner.run
        self._recorder = runner.run.recorder
        self._logic = runner.run.logic
        self._pileup = runner.run.pileup
        self._crawl = runner.run.crawl
        self._advance = functools.partial(kernel().advance, ctypes.addressof(runner.run))
        self._memory: Any = runner.workspace.memory.data
        self._input_slots = layout_of(runner.program).held
        self._stop = math.inf if runner.settings.stop is None else runner.settings.stop
        self._began = runner.run.t
        self._time = _counts(self._began)
        """The present, in counts."""
        self._horizon = -math.inf
        """The time beyond which the solver's span must be moved."""
        self._longest_step = 0.0
        self._dt: Any = math.nan
        self._stride = 0
        """The last step's length in counts. `_dt` is that as it was given, so that it need not be checked again."""
        widths = [info.width for info in runner.signals.values()]
        self._columns = list(zip(runner.signals, accumulate(widths, initial=1), widths, strict=False))
        self._row = runner.workspace.rows[0]
        self._preview = Preview(runner)
        self._is_stepping = False
        self._may_warn = True
        self._has_roots = bool(runner.run.roots.count and runner.run.control.fixed)

    def __repr__(self) -> str:
        return f"<PausedRun of '{self._runner.flat.diagram.name}', {self.status}, at t = {self.t:.9g} s>"

    def __reduce__(self) -> tuple[Any, ...]:
        raise TypeError("a paused run cannot be copied or pickled. Start another with initial=run.state.")

    @property
    def t(self) -> float:
        """The present time, in seconds."""
        self._recover()
        return self._time / _COUNTS_PER_SECOND

    @property
    def outputs(self) -> dict[str, Any]:
        """The outputs at the present, as `step` gives them."""
        return self.step(0.0) if self.status == "running" else self._outputs()

    @property
    def state(self) -> State:
        """The state at the present, from which any number of other runs can go on."""
        self._recover()
        if self.status == "failed":
            raise SimulationError("the run has failed, so it has no state.")
        return PendingState(self._runner).state

    def step(self, dt: float | str | None = None, /, **inputs: Any) -> dict[str, Any]:
        """Go on for a time, with the inputs held. After Ctrl-C the run is at some time within the step, and can go on.

        Args:
            dt: The length of the step, in seconds. With 0 the inputs are set and no time passes.
            **inputs: New values for inputs: numbers or vectors. The others stay as they are.

        Returns:
            The diagram's outputs at the step's end, by name, and any signals that `start` was told to `record`. Each is
            a float or an array. A diagram with no outputs gives the signals that a run would record.

        Raises:
            DiagramError: If the step or an input is not valid. Nothing is changed then.
            SimulationError: If the run fails, or has ended.
        """
        self._recover()
        if self.status != "running":
            raise SimulationError(f"the run has {self.status} at t = {self.t:.9g}, so it cannot go on. Start another.")
        if dt is None:
            dt = inputs.pop("dt", None)
        if dt is not self._dt:
            self._set_stride(dt)
        changes: list[tuple[int, float]] = []
        for name, value in inputs.items():
            changes += self._assignments(name, value)
        time = self._time + self._stride
        end = time / _COUNTS_PER_SECOND
        if self._stride and end > self._horizon:
            self._move_horizon(end)
        memory = self._memory
        for slot, value in changes:
            if memory[slot] != value:
                self._logic.changed = 1
                memory[slot] = value
        if self._stride and self._began < self._stop:
            self._go_to(time, end)
        if self.status == "running" and (status := self._preview()) != _PAUSED:
            self._end_in_instant(status)
        if self.status == "running" and end >= self._stop:
            self.status = "finished"
        return self._outputs()

    def _set_stride(self, dt: Any) -> None:
        """Check the length of a step, and keep it in counts."""
        try:
            seconds = float(evaluate(dt, self._runner.flat.root.scope, "s") if isinstance(dt, str) else dt)
        except DiagramError as error:
            raise error.within("the step's length: ", None) from None
        except (TypeError, ValueError):
            seconds = math.nan
        if not 0 <= seconds < math.inf:
            raise DiagramError(f"a step's length must be a finite time that is not negative, but is {dt!r}.")
        if 0 < seconds < MIN_RELATIVE_SPACING * abs(self._run.t):
            raise DiagramError(f"a step of {seconds:g} s is too short to be told from 0 at t = {self._run.t:g} s.")
        if seconds > self._longest_step:
            self._longest_step = seconds
            self._horizon = -math.inf
        self._stride = _counts(seconds)
        self._dt = dt if isinstance(dt, float | int | str) else math.nan  # An array could be changed in place.

    def _assignments(self, name: str, value: Any) -> list[tuple[int, float]]:
        """The slot and the checked value of each element of an input."""
        slots = self._input_slots.get(name)
        if slots is None:
            known = input_members(self._runner.flat)
            if name in known:
                raise DiagramError(
                    f"input '{name}' plays the series given to it, so it cannot be set. Give `start` a number."
                )
            raise DiagramError(f"the diagram has no input '{name}'.{suggest(name, known, 'inputs')}")
        if isinstance(value, _NUMBERS) and len(slots) == 1 and math.isfinite(value):
            return [(slots[0], float(value))]
        try:
            return list(zip(slots, held_value(value, self._runner.flat, name, len(slots)).tolist(), strict=True))
        except DiagramError as error:
            raise error.within(f"input '{name}': ", None) from None

    def _move_horizon(self, end: float) -> None:
        """Give the solver a start and a stop round the present, since it takes its time scales from those."""
        start = max(self._began, self._run.t - _REMEMBERED_STEPS * self._longest_step)
        length = max(end - start, self._longest_step)
        self._runner.set_span(start, end + 2 * length)
        self._horizon = end + length

    def _go_to(self, time: int, end: float) -> None:
        """Finish the present instant, and integrate to `end`, which is `time` in counts."""
        run = self._run
        runner = self._runner
        if end > self._stop:
            end = self._stop
            time = _counts(end)
        self._is_stepping = True
        self.events = []
        self._recorder.row_count = 0
        run.pause = end
        run.status = _RUNNING
        # Deferring Ctrl-C takes longer than a short step, so only steps that need Python pay for that.
        if not runner.callbacks:
            self._advance(runner.first_budget)
        if run.status != _PAUSED or self._recorder.event_count or runner.log.listed_before:
            self._proceed()
        may_be_inexact = self._pileup.dwell or self._crawl.forced_steps or self._has_roots  # A quicker first test.
        if self._may_warn and may_be_inexact and runner.is_inexact():
            self._may_warn = False
            runner.warn()
        if self.status == "running":
            self._time = time
        self._is_stepping = False

    def _proceed(self) -> None:
        """Go on to the pause or to the run's end, with all that Python must do on the way."""
        runner = self._runner
        try:
            runner.serve(self._keep_last)
            runner.proceed(self._keep_last, progress=False)
        finally:
            self.events = runner.log.take()
            if self._run.status > Status.NEEDS_HISTORY:
                self.status = "failed"
        if self._run.status == Status.STOPPED:
            self.status = "stopped"
            self._time = _counts(self._run.t)
            runner.pause_here()

    def _keep_last(self, rows: np.ndarray) -> None:
        self._row[:] = rows[-1]

    def _end_in_instant(self, status: int) -> None:
        """Let the present instant end the run, as its preview has shown that it does."""
        self._run.status = _RUNNING if status == Status.STOPPED else status
        earlier = self.events
        self._proceed()
        self.events = earlier + self.events

    def _recover(self) -> None:
        """After Ctrl-C, which can strike anywhere, bring the run to a pause where it is."""
        if self._preview.is_under_way:
            self._preview.undo()
        if self._is_stepping:
            self._runner.serve(self._keep_last)
            if self.status == "running" and self._run.status == _RUNNING:
                self._runner.pause_here()
            if self.status == "running" and self._run.status != _PAUSED:
                self._proceed()
            self._time = _counts(self._run.t)
            self._is_stepping = False

    def _outputs(self) -> dict[str, Any]:
        """The signals in the first row of the buffer."""
        values = self._row.tolist()
        outputs = {}
        for name, at, width in self._columns:
            outputs[name] = values[at] if width == 1 else np.array(values[at : at + width])
        return outputs


@functools.lru_cache(maxsize=256)
def _counts(seconds: float) -> int:
    """A time, as the fraction that it was meant to be, in counts."""
    return round(rationalize(seconds) * _COUNTS_PER_SECOND)
