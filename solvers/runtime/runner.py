"""One run: handing the kernel slices of work, and doing between them what only Python can."""

from __future__ import annotations

import ctypes
import math
import time
from collections.abc import Callable, Mapping

import numpy as np

from ...blocks.core.errors import Interrupted, SimulationError
from ...graph.flat import FlatDiagram, Tap
from ..compiler.program import Program
from ..kernel.structs import STUCK_STEPS, Phase, Status, Window
from ..result import Result
from ..result_parts import Event, Statistics
from ..state import State
from . import exact, failures, resuming, run_limits
from .callbacks import Callbacks
from .cautions import warn_of_jumps
from .columns import columns_of
from .event_log import EventLog
from .history_compaction import compact_history
from .interrupts import deferred_interrupts
from .kernel_cache import entry_point, kernel
from .per_program import once_per_program
from .point import Point
from .progress import Progress
from .saving import PendingState
from .settings import Settings
from .sliding import Surfaces
from .step_limit import count_steps
from .workspace.reuse import give_back, take_workspace
from .workspace.storage import Setup

_SLICE_SECONDS = 0.05
"""The time aimed at for one call of the kernel: Ctrl-C feels prompt, and Python's share is negligible."""
_FIRST_SLICE_OPERATIONS = 4_000_000
"""The first budget is this over the model's size in operations, which takes about a slice's time."""
_OVERHEAD_OPERATIONS = 50
"""The kernel's own work, as operations added to the model's size."""
_MAX_BUDGET_GROWTH = 4.0
"""The most that the budget grows at once, since a call may have been quick only because it returned early."""
_MAX_BUDGET = 1_000_000
"""The cap on the budget, which such early returns would otherwise raise without end."""
_TIMER_RESOLUTION = 1e-9
"""Seconds added to a measured time, so that it is never 0."""

Sink = Callable[[np.ndarray], None]
"""Takes rows as they come: the time, then the recorded values. The array is reused, so it must copy what it keeps."""


@once_per_program
def _own_memory(program: Program) -> np.ndarray:
    """The memory at the start with the program's own numbers, which runs copy."""
    memory = program.memory(program.flat)
    memory.flags.writeable = False
    return memory


class Runner:
    """One run of a program, from its start to `stop`.

    `flat` gives the numbers, and `taps` the signals to record, by name. `run` is the kernel's state, and `signals`
    describes the recorded columns. `initial` is what it starts from, if not from the blocks' own initial values.
    """

    def __init__(
        self,
        program: Program,
        flat: FlatDiagram,
        settings: Settings,
        stop: float,
        taps: Mapping[str, Tap],
        initial: resuming.Initial | None = None,
    ) -> None:
        self.program = program
        self.flat = flat
        self.settings = settings
        equations = program.equations
        columns = columns_of(program, flat, taps, all_outputs=settings.record is None)
        self.signals = dict(columns.signals)
        self._columns = columns
        memory = _own_memory(program) if flat is program.flat else program.memory(flat)
        if initial is not None:
            memory = np.append(memory, np.zeros(len(equations.channels)))  # For `delay_histories.fill`.
        run_limits.check_spacings(flat, equations, memory, settings, stop)
        origin = float(initial._solver["origin"]) if isinstance(initial, State) else settings.start
        self._kernel = kernel()
        of_layout = settings.start, settings.every, settings.method, settings.rtol, settings.atol, settings.step
        self.workspace = take_workspace(program, Setup(*of_layout, origin, len(memory), columns.wires))
        self.workspace.begin(memory, settings, stop)
        self.run = self.workspace.run
        if equations.loops:
            self.run.solve_loop = entry_point("loops", "solve_loop")
        exact.schedule(self.workspace, settings)
        self.surfaces = Surfaces(self.workspace)
        self.log = EventLog(self.workspace, self.surfaces)
        self.callbacks = Callbacks(equations, flat, self.run, self.workspace.memory) if equations.calls else None
        self._rows: list[np.ndarray] = []
        self._value_count = 0
        self._keeps_state = False
        self._state: PendingState | None = None
        self.first_budget = 1 + _FIRST_SLICE_OPERATIONS // (program.code.steps + _OVERHEAD_OPERATIONS)
        """The steps that the first call of the kernel may attempt."""
        if initial is not None:
            resuming.start_from(self, initial)

    @property
    def share_done(self) -> float:
        """How far the run has got, from 0 to 1."""
        run = self.run
        return float((run.t - run.start) / (run.stop - run.start or 1))

    def finish(self, sink: Sink | None = None, progress: bool = True, keeps_state: bool = False) -> Result:
        """Run to the end. With a `sink` the rows go there, and the result holds none.

        If it `keeps_state`, it pauses inside its last instant to take the `State` that the result then has.
        """
        if sink is None:
            run_limits.check_planned_rows(self.workspace, self.settings)
        self._keeps_state = keeps_state
        if keeps_state and self.run.stop == self.run.start:
            self._state = PendingState(self)
        elif keeps_state:
            self.run.pause = self.run.stop
        take_rows = (lambda rows: sink(rows[:, : self._columns.width])) if sink else self._keep
        try:
            self.proceed(take_rows, progress, warns=True)
            return self._result("stopped" if self.run.status == Status.STOPPED else "finished")
        finally:
            if self.callbacks:
                self.callbacks.close()

    def finish_and_release(self, progress: bool = True, keeps_state: bool = False) -> Result:
        """`finish`, for callers that want only the result. It ends with `release`."""
        result = self.finish(None, progress, keeps_state)
        self.release()
        return result

    def release(self) -> None:
        """Give the run's memory to a later one. The runner cannot be used after this."""
        workspace = self.workspace
        del self.workspace, self.run, self.surfaces, self.log
        give_back(workspace)

    def ends_within(self, steps: int) -> bool:
        """Whether the run ends, or fails, within so many steps. Either way it is left for `finish` to conclude."""
        run_limits.check_planned_rows(self.workspace, self.settings)
        self._advance_or_raise(self._keep, False, steps)
        return bool(self.run.status != Status.RUNNING and self.run.counts.steps <= steps)

    def proceed(self, sink: Sink, progress: bool, warns: bool = False) -> None:
        """Run to the end or to a pause, and raise any failure or interruption."""
        self._advance_or_raise(sink, progress, math.inf)
        if warns:
            self.warn()
        self._raise_any_failure()

    def _advance_or_raise(self, sink: Sink, progress: bool, most_steps: float) -> None:
        """`_advance`, with the result so far attached to an error of Python's part or to an interruption."""
        with Progress(self.flat.diagram.name, progress) as bar, deferred_interrupts() as interrupted:
            try:
                self._advance(sink, bar, interrupted, most_steps)
            except SimulationError as error:
                error.result = self._result("failed")
                raise
        if interrupted and self.run.status == Status.RUNNING:
            raise Interrupted(f"interrupted at t = {self.run.t:.9g}", self._result("interrupted"))

    def is_inexact(self) -> bool:
        """Whether there is anything for `warn` to say."""
        run = self.run
        chatters = run.pileup.dwell and any(mode.chatters for mode in self.workspace.modes)
        is_stuck = run.roots.count and any(root.stuck_steps >= STUCK_STEPS for root in self.workspace.roots)
        return bool(chatters or is_stuck or run.crawl.forced_steps)

    def warn(self) -> None:
        """Warn of whatever has kept the run from being held to its tolerances."""
        self.surfaces.warn_of_chatter(self.flat)
        warn_of_jumps(self.flat, self.workspace)

    def set_span(self, start: float, stop: float) -> None:
        """Move the start and the stop of a run that is paused between them."""
        run_limits.check_spacings(self.flat, self.program.equations, self.workspace.memory, self.settings, stop)
        self.workspace.set_span(start, stop)

    def resume(self, listed: list[tuple[str, str]]) -> None:
        """Make ready a run that has been filled from a state, whose result `listed` these events at its end."""
        self.log.listed_before = [Event(self.run.t, *each) for each in listed]
        self.run.phase = Phase.RESUME
        self.pause_here()
        self._raise_any_failure()
        self.run.status = Status.RUNNING

    def pause_here(self) -> None:
        """Pause inside an instant at the present time, making one if need be. The buffers must be empty."""
        run = self.run
        if run.phase in (Phase.START, Phase.ARRIVED):
            run.status = Status.PAUSED
            return
        if run.phase != Phase.RESUME:
            run.phase = Phase.INSTANT
        run.watch.crossed = -1
        run.history.readable = run.history.open - 1
        run.status = Status.RUNNING
        run.pause = -math.inf
        self._kernel.advance(ctypes.addressof(run), 1)
        run.pause = math.inf

    def point(self, values: Mapping[int, float] | None = None) -> Point:
        """The equations where the run now is, or with some states, memories or delayed signals set by node."""
        memory = self.workspace.memory
        history = self.run.history
        before = self.workspace.memory.copy()
        for node, value in (values or {}).items():
            memory[self.program.equations.graph.slots[node]] = value
        for channel in self.program.equations.channels if values else ():
            if channel.window:
                memory[channel.window + Window.SLOPE] = 0.0  # The run's history is not that of these values.
        # With no channels to read, the delayed signals keep the values that they have in memory.
        channels = history.count
        history.count = 0
        self._kernel.advance(ctypes.addressof(self.run), 0)
        sliding = self.surfaces.active_modes()
        point = Point(self.flat, self.program.equations, memory.copy(), self.run.t, sliding, self._peaks())
        history.count = channels
        if self.callbacks:
            self.callbacks.forget()
            if self.callbacks.failure:
                self._raise_any_failure()
        memory[:] = before
        return point

    def _peaks(self) -> dict[int, float]:
        """By node, the largest magnitude so far of each state, and that of each memory at the start."""
        equations = self.program.equations
        memory = self.workspace.memory
        peaks = {each.node: abs(float(memory[each.initial])) for each in (*equations.states, *equations.memories)}
        for state, peak in zip(equations.states, self.workspace.peaks.tolist(), strict=False):
            peaks[state.node] = max(peaks[state.node], peak)
        return peaks

    def _advance(self, sink: Sink, bar: Progress, interrupted: list[int], most_steps: float) -> None:
        """Call the kernel until the run ends, is interrupted or has taken `most_steps`.

        Its budget of steps adapts to take `_SLICE_SECONDS`.
        """
        run = self.run
        budget = 1 if self.callbacks else self.first_budget
        while run.status == Status.RUNNING and not interrupted and run.counts.steps < most_steps:
            budget = int(min(budget, most_steps - run.counts.steps))
            began = time.perf_counter()
            self._kernel.advance(ctypes.addressof(run), budget)
            while run.status == Status.NEEDS_EXACT:  # Not left to `serve`, so that the rows stay in one array.
                self._load_exact()
                self._kernel.advance(ctypes.addressof(run), budget)
            took = time.perf_counter() - began
            growth = min(_MAX_BUDGET_GROWTH, _SLICE_SECONDS / (took + _TIMER_RESOLUTION))
            budget = min(1 + int(budget * growth), _MAX_BUDGET)
            self.serve(sink)
            count_steps(run.counts.steps, run.t)
            if bar.is_due():
                bar.show(self.share_done, f"t = {run.t:.6g} s")

    def serve(self, sink: Sink) -> None:
        """Empty the kernel's buffers, and do what it has returned for."""
        run = self.run
        if run.status == Status.PAUSED and self._keeps_state:
            self._state = PendingState(self)
            run.pause = math.inf
            run.status = Status.RUNNING
            # Before draining: rows in one array need not be copied again to be joined.
            self._kernel.advance(ctypes.addressof(run), 1)
        self._drain(sink)
        if run.status == Status.NEEDS_JACOBIAN:
            if not run.routines.jacobian:
                self.surfaces.add_jacobian()
            if run.tolerances.wanted:
                self.workspace.add_term_sizes()
            run.status = Status.RUNNING
        elif run.status == Status.NEEDS_EXACT:
            self._load_exact()
        elif run.status == Status.NEEDS_HISTORY:
            if not compact_history(self.workspace):
                run_limits.check_history(self.flat, self.workspace)
                self.workspace.grow_history()
            run.status = Status.RUNNING

    def _load_exact(self) -> None:
        """Answer the kernel's request for the exact method."""
        exact.load(self.workspace, self.settings)
        self.run.status = Status.RUNNING

    def _drain(self, sink: Sink) -> None:
        """Empty the kernel's buffers: the events into the log, and the rows into `sink`."""
        self.log.drain()
        recorder = self.run.recorder
        rows = self.workspace.rows[: recorder.row_count]
        recorder.row_count = 0
        if len(rows):
            sink(rows)

    def _keep(self, rows: np.ndarray) -> None:
        """The default sink, which keeps the rows in memory, up to the limit."""
        self._rows.append(rows.copy())
        self._value_count += rows.size
        run_limits.check_kept_values(self._value_count, self.run.t)

    def _raise_any_failure(self) -> None:
        """Raise the error that ended the run, if one did, with the result so far attached."""
        if self.surfaces.failure:
            raise self.surfaces.failure
        if self.callbacks and self.callbacks.failure:
            error, owner, when = self.callbacks.failure
            if isinstance(error, SimulationError) and error.time is None:
                error = failures.at_block(self.flat, owner, when, str(error))
            else:
                error.add_note(f"Raised by the function of {self.flat.parts[owner].member.title} at t = {when:.9g}.")
        elif self.run.status > Status.STOPPED:
            error = failures.failure(self.flat, self.workspace)
        else:
            return
        if getattr(error, "result", None) is None:
            vars(error)["result"] = self._result("failed")
        raise error

    def _result(self, status: str) -> Result:
        """The result of the run so far."""
        counts = self.run.counts
        rows = self._rows or [self.workspace.rows[:0].copy()]
        statistics = Statistics(
            counts.steps, counts.rejected, counts.stiff_steps, counts.evaluations, self.log.count, counts.exact_steps
        )
        table = rows[0] if len(rows) == 1 else np.concatenate(rows)
        return Result(
            self.flat.diagram.name,
            np.ascontiguousarray(table[:, : self._columns.width]),
            self.signals,
            self.log.events,
            status,
            statistics,
            dict(self._columns.state_names),
            dict(self._columns.element_names),
            self._final_state() if self._keeps_state and status != "failed" else None,
            self._columns.outputs_in(table),
        )

    def _final_state(self) -> State | PendingState | None:
        """The state with which the run has ended, with the events and the calls of the rest of its last instant."""
        if self._state is None:
            self.pause_here()
            return PendingState(self).for_result() if self.run.status == Status.PAUSED else None
        entries = self._state.entries
        for event in reversed(self.log.events):
            if event.time != self.run.t:
                break
            entries["listed"].append(event[1:])
        entries["calls"] = self.callbacks.saved() if self.callbacks else {}
        return self._state.for_result()
