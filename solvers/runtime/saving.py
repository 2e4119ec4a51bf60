"""Taking a run's `State`. `resuming` describes its entries.

Most results are never asked for their state, and to name every number takes longer than a short run. So the numbers
are only copied at first.
"""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from ...blocks.core.errors import DiagramError
from ...graph.feeding import HeldInput, PlayedInput
from ...graph.flat import FlatDiagram
from ..kernel.structs import TIME_TOLERANCE, Phase
from ..state import State
from . import delay_histories
from .state_layout import layout_of

if TYPE_CHECKING:
    from .runner import Runner

_MOST_COPIED_SLOTS = 2**12
"""A result does not hold on to a larger memory than this, which is mostly the numbers of matrices."""


class PendingState:
    """A copy of a run's numbers, from which its `State` is made when that is first read.

    The run must be paused in an instant, or not have begun. `entries` are those of the state that are made at once.
    Pickling or deep copying this gives the state itself.
    """

    def __init__(self, runner: Runner) -> None:
        flat = runner.flat
        layout = layout_of(runner.program)
        t = runner.run.t
        self._name = flat.diagram.name
        self._layout = layout
        self._copy = runner.workspace.copy()
        self._inputs = {}
        series = {}
        for name, path in layout.inputs.items():
            block = flat.parts[path].member.block
            if isinstance(block, PlayedInput):
                self._inputs[name] = block.value_at(t).tolist()
                if block.times[-1] > t:
                    series[name] = block.from_time(t)
            elif isinstance(block, HeldInput):
                self._inputs[name] = (self._copy.memory[layout.held[name]] if block.settable else block.value).tolist()
        self.entries: dict[str, Any] = {
            "origin": runner.workspace.setup.origin,
            "seed": runner.settings.seed,
            "noise": runner.settings.noise,
            "parameters": {name: parameter_value(flat, name) for name in flat.diagram._set_names},
            "series": series,
            "listed": [event[1:] for event in runner.log.listed_before if event.time == t],
            "surfaces": runner.surfaces.saved(),
            "calls": runner.callbacks.saved() if runner.callbacks else {},
        }

    def __reduce__(self) -> tuple[Any, ...]:
        state = self.state
        return State, (state.name, state.t, state.variables, state.inputs, state._solver)

    def for_result(self) -> State | PendingState:
        """What a result is to hold: this, or the state itself if that takes much less memory."""
        return self if len(self._copy.memory) <= _MOST_COPIED_SLOTS else self.state

    @functools.cached_property
    def state(self) -> State:
        """The state, made at the first need."""
        layout = self._layout
        copy = self._copy
        run = copy.run
        memory = copy.memory
        sources = [
            (memory[at], each.slope, each.peak) for at, each in zip(layout.accounted, copy.sources, strict=False)
        ]
        sizes = zip(copy.peaks.tolist(), copy.sizes.tolist(), strict=False)
        solver = {
            **self.entries,
            "types": layout.types,
            "started": run.phase != Phase.START,
            "spares_start": bool(run.impulses.spares_start),
            "ticked": run.timing.next > run.t + TIME_TOLERANCE * max(abs(run.t), abs(run.start)),
            "lead": run.logic.lead,
            "sizes": dict(zip(layout.state_names, sizes, strict=False)),
            **delay_histories.saved(copy, layout),
            "impulses": {path: [sources[at] for at in each] for path, each in layout.sources.items()},
            "totals": {path: memory[slots] for path, slots in layout.totals.items()},
            "modes": {path: [copy.modes[at].previous for at in each] for path, each in layout.modes.items()},
            "unknowns": {path: memory[slots] for path, slots in layout.unknowns.items()},
        }
        variables = dict(zip(layout.slots, memory[layout.slot_array].tolist(), strict=True))
        return State(self._name, run.t, variables, self._inputs, solver)


def parameter_value(flat: FlatDiagram, name: str) -> Any:
    """A parameter's value as a number or a list; None if it is anything else, or the diagram has none of that name."""
    try:
        value = flat.root.scope.peek(name) if name in flat.diagram.parameters else flat.parameter(name)[0]
    except DiagramError:
        return None
    if isinstance(value, float):
        return float(value)
    return np.asarray(value, float).tolist() if isinstance(value, int | np.ndarray) else None
