"""Trying the instant in which a run is paused, for the sake of its outputs, and then undoing it."""

from __future__ import annotations

import ctypes
import functools
import math
from typing import Any

from ...graph.ordering import reachable
from ..kernel.structs import Status
from .interrupts import deferred_interrupts
from .kernel_cache import kernel
from .runner import Runner
from .state_layout import layout_of

_RUNNING = Status.RUNNING.value
_STOPPED = Status.STOPPED.value
"""As plain integers, which are quicker to store and compare in each step."""


class Preview:
    """The previews of one run. `is_under_way` stays true if Ctrl-C cuts one short, which `undo` then mends.

    The kernel's inner structures are looked up once here, since ctypes makes a new object at each access.
    """

    def __init__(self, runner: Runner) -> None:
        self.is_under_way = False
        self._runner = runner
        self._run = runner.run
        self._recorder = runner.run.recorder
        self._logic = runner.run.logic
        self._sliding = runner.run.sliding
        self._advance = functools.partial(kernel().advance, ctypes.addressof(runner.run), 1)
        self._makes_ticks = not _calls_python_on_inputs(runner)
        self._find_changeable()

    def __call__(self) -> int:
        """Write the instant's row first in the buffer, and return the status that it gave. A failure is not undone."""
        run = self._run
        if self._sliding.surface_count != self._surface_count:
            self._find_changeable()
        self._recorder.row_count = 0
        for live, copy in self._changeable:
            copy[:] = live
        self.is_under_way = True
        self._logic.previews = 1
        run.status = _RUNNING
        if self._runner.callbacks:
            self._advance_with_python()
        else:
            self._advance()
        status: int = run.status
        if status <= _STOPPED:
            self.undo()
        self.is_under_way = False
        return status

    def undo(self) -> None:
        """Put all back but the results of Python functions, which are not called twice with the same arguments."""
        callbacks = self._runner.callbacks
        answers = callbacks.answers() if callbacks else ()
        for live, copy in self._changeable:
            live[:] = copy
        for slot, value in answers:
            self._runner.workspace.memory[slot] = value
        self.is_under_way = False

    def _advance_with_python(self) -> None:
        """Try the instant, keeping Ctrl-C out of the blocks' functions, where it would fail the run."""
        if not self._makes_ticks:
            self._run.timing.next = math.inf
        with deferred_interrupts() as interrupted:
            self._advance()
        if interrupted:
            raise KeyboardInterrupt

    def _find_changeable(self) -> None:
        """List all the memory that an instant can change, each piece with room for a copy."""
        runner = self._runner
        memory = runner.workspace.memory
        n = self._run.n
        numbers = sum(len(part.tape.numbers) for part in runner.flat.parts.values())
        pieces: list[Any] = [self._run, memory[:n], memory[n + numbers :], *runner.workspace.changeable()]
        views = [memoryview(piece) for piece in (*pieces, *runner.surfaces.changeable())]
        self._changeable = [(view.cast("B"), memoryview(bytearray(view.nbytes))) for view in views if view.nbytes]
        self._surface_count = self._sliding.surface_count


def _calls_python_on_inputs(runner: Runner) -> bool:
    """Whether a tick can call a Python function with arguments that follow an input at once.

    A preview of that tick would call it once more, and it may have a memory of its own.
    """
    graph = runner.program.equations.graph
    held = layout_of(runner.program).held

    def operands(node: int) -> tuple[int, ...]:
        return (graph.data[node],) if graph.op[node] == "mode" else graph.args[node]

    clocked = runner.callbacks.clocked() if runner.callbacks else {}
    upstream = reachable([call.node for each in clocked.values() for call in each], operands)
    return any(graph.op[node] == "memory" and graph.owner[node] in held for node in upstream)
