"""Refusing a run that is too fine for floating point, or too large for memory."""

from __future__ import annotations

import numpy as np

from ...blocks.core import limits
from ...blocks.core.errors import DiagramError, SimulationError
from ...graph.flat import FlatDiagram
from ...graph.yaml_reader import places_in
from ..compiler.equations import Equations
from . import failures
from .settings import Settings
from .workspace import Workspace

_VALUES_PER_SEGMENT = 16
"""Values that a segment takes for each channel once the ring has doubled: twice 7 coefficients and an order."""
MIN_RELATIVE_SPACING = 1e-13
"""The closest that ticks, rows or steps may be, relative to the time: about 14 of the kernel's time tolerances."""
_TOO_SHORT = "is too short to be told from 0 in a run that goes to {:g} s. Make it longer, or the run shorter."
_TOO_MANY = (
    f"the result would be over the limit of {limits.RECORDED_VALUES:,} values in memory. Record fewer signals, make"
    " 'every' longer, or stream the rows to a CSV file with `loopwright run --out`."
)


def check_spacings(
    flat: FlatDiagram, equations: Equations, memory: np.ndarray, settings: Settings, stop: float
) -> None:
    """Refuse ticks, rows or steps that are too close to be told apart, and so could never all be made."""
    finest = MIN_RELATIVE_SPACING * max(abs(settings.start), abs(stop))
    for name, spacing in (("every", settings.every), ("step", settings.step)):
        if spacing and spacing < finest:
            place = places_in(flat.diagram.simulation).get(name)
            raise DiagramError(f"simulation, '{name}': {spacing:g} s {_TOO_SHORT.format(stop)}", place)
    for clock in equations.clocks:
        if clock.periodic:
            period, offset = memory[clock.numbers.start : clock.numbers.start + 2].tolist()
            if period < max(finest, MIN_RELATIVE_SPACING * -offset):
                member = flat.parts[equations.graph.owner[clock.ticks]].member
                raise DiagramError(
                    f"{member.title}: its period of {period:g} s {_TOO_SHORT.format(stop)}", member.place
                )


def check_planned_rows(workspace: Workspace, settings: Settings) -> None:
    """Refuse at once a run whose rows are sure to exceed the limit on memory."""
    spacing = settings.every or settings.step
    run = workspace.run
    is_too_long = spacing and (run.stop - run.start) / spacing * workspace.rows.shape[1] > limits.RECORDED_VALUES
    if is_too_long and not any(rule.kind == "stop" for rule in workspace.program.equations.rules):
        raise DiagramError(_TOO_MANY)


def check_kept_values(count: int, time: float) -> None:
    """Fail a run that has kept more values than the limit on memory allows."""
    if count > limits.RECORDED_VALUES:
        raise SimulationError(f"at t = {time:.9g}: {_TOO_MANY}", time)


def check_history(flat: FlatDiagram, workspace: Workspace) -> None:
    """Fail a run if doubling the delays' history would exceed the limit on memory."""
    history = workspace.run.history
    equations = workspace.program.equations
    if _VALUES_PER_SEGMENT * history.mask * (history.count + 1) > limits.RECORDED_VALUES:
        longest = max(equations.channels, key=lambda channel: workspace.memory[channel.time])
        message = "its history has outgrown the limit on memory. Shorten the delay, or loosen the tolerances."
        raise failures.at_block(flat, equations.graph.owner[longest.node], workspace.run.t, message)
