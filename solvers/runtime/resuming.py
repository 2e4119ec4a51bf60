"""Starting a run from a `State` (which `saving` takes), from an equilibrium or from named values.

A state is taken after step 1 of an instant (see `kernel.instants`), so it has the left limits. Whatever the next run
changes is then a jump like any other, which rate limiters, delays and ideal derivatives see.

Nothing in it depends on the layout of memory. Beside the variables it has these entries, of which those in the second
group list a block's items under its path. Clocks and noise need none, since they follow from the time.

    origin      the time at which the first run began, from which rows and fixed steps are counted
    seed, noise the settings
    parameters  the value of each that was set, for the diagram or for the run; None if it is not made of numbers
    series      for each input that has not played to its end, the rest, as (times, values, interpolation)
    types       the type of each block, by path
    started     whether the first instant is past; if not, only `spares_start` and the delays' `before` are used
    spares_start  see `structs.Impulses`
    ticked      whether the ticks at this time, if any, have acted
    lead        see `structs.Logic`
    sizes       the peak and the present size of each state, for its tolerance
    listed      the events at this time that a result has listed already
    segments    the delays' past steps; see `delay_histories`

    delays      the channels; see `delay_histories`
    impulses    what each source has accounted for, with its slope and its peak
    totals      the sums of impulses that delays carry
    modes       their values
    unknowns    the last solutions of algebraic loops
    surfaces    see `sliding.Surfaces.saved`
    calls       the last arguments and results of Python functions that a clock calls, and the states of FMUs

The last four are only used where a block has as many as it had, since the solver can find them again.
An entry that is added later needs a default, so that the states in `tests/stored` still resume.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import numpy as np

from ...blocks.core.errors import DiagramError, listed, suggest
from ...blocks.core.model import AVERAGING, AVERAGING_IF_PULSED, AVERAGING_ON_OFF
from ...blocks.core.warning import warn
from ...graph.feeding import HeldInput, PlayedInput, input_members
from ...graph.flat import FlatDiagram
from ..kernel.structs import LEAST_TOLERANCE
from ..state import State
from . import delay_histories
from .saving import parameter_value
from .state_layout import StateLayout, layout_of

if TYPE_CHECKING:
    from .runner import Runner

_MOST_NAMED = 6
"""The variables that a refusal names."""
_ANALYSIS_SWITCHES = (AVERAGING, AVERAGING_ON_OFF, AVERAGING_IF_PULSED)
"""The memories that analysis sets to make a block act as its average. A run does not take them from a trim."""


@runtime_checkable
class Equilibrium(Protocol):
    """What a run reads of an `OperatingPoint`: its time, its variables and the parameters that it changed."""

    @property
    def time(self) -> float: ...
    @property
    def _variables(self) -> dict[str, float]: ...
    @property
    def _parameters(self) -> Mapping[str, Any]: ...


Initial = State | Equilibrium | Mapping[str, Any]
"""What a run can start from."""


def _warn_of_dropped_parameters(flat: FlatDiagram, saved: Mapping[str, Any] | Sequence[str]) -> None:
    """Warn of the parameters that were set for a state's run, and now are neither set nor the same in the diagram.

    An older state has only their names.
    """
    values = saved if isinstance(saved, Mapping) else dict.fromkeys(saved)
    fed = {name for name, member in input_members(flat).items() if isinstance(member.block, HeldInput | PlayedInput)}
    given = {*flat.diagram._set_names, *(fed - flat.diagram.parameters.keys())}

    def is_same(name: str) -> bool:
        return values[name] is not None and np.array_equal(np.asarray(values[name], float), parameter_value(flat, name))

    if dropped := [name for name in values if name not in given and not is_same(name)]:
        warn(
            f"the state is from a run that was given {listed(dropped)}, and this run has the diagram's own values."
            " Parameters and scenarios do not carry over, so give them again."
        )


def start_from(runner: Runner, initial: Initial) -> None:
    """Set a run that has not begun to start from a state, an equilibrium or values by name."""
    layout = layout_of(runner.program)
    if isinstance(initial, State):
        try:
            _restore(runner, layout, initial)
        except DiagramError:
            raise
        except (KeyError, ValueError, TypeError, IndexError, AttributeError, OverflowError):
            raise DiagramError("the state is damaged: it is not as Loopwright saved it.") from None
    elif isinstance(initial, Equilibrium):
        _set_equilibrium(runner, layout, initial)
    else:
        _set_named(runner, layout, initial)


def _check_fit(what: str, given: Collection[str], needed: Collection[str]) -> None:
    """Refuse a state or an equilibrium that has other variables than the diagram."""
    lacking = [name for name in needed if name not in given]
    spare = [name for name in given if name not in needed]
    faults = [f"it lacks {listed(lacking, _MOST_NAMED)}"] * bool(lacking)
    faults += [f"the diagram has no {listed(spare, _MOST_NAMED)}"] * bool(spare)
    if faults:
        raise DiagramError(
            f"the {what} does not fit the diagram: {', and '.join(faults)}. Take it from the same blocks, with"
            " the same orders, widths and delays."
        )


def _numbered(items: Mapping[str, Sequence[Any]]) -> dict[str, Any]:
    """Each item under the path of its block, with its number if the block has several."""
    return {
        f"{path}[{number}]" if len(each) > 1 else path: item
        for path, each in items.items()
        for number, item in enumerate(each)
    }


def _set_named(runner: Runner, layout: StateLayout, values: Mapping[str, Any]) -> None:
    """Give some states and memories other initial values. A name without an index stands for a whole vector."""
    for name, value in values.items():
        slots = [slot for key, slot in layout.slots.items() if name in (key, key.partition("[")[0])]
        if not slots:
            raise DiagramError(f"'initial': there is no state '{name}'.{suggest(name, layout.slots, 'states')}")
        try:
            numbers = np.broadcast_to(np.asarray(value, float).ravel(), len(slots))
        except (TypeError, ValueError):
            numbers = np.array(math.nan)
        if not np.isfinite(numbers).all():
            count = f", or {len(slots)} of them" * (len(slots) > 1)
            raise DiagramError(f"'initial': the value of '{name}' must be one finite number{count}.")
        runner.workspace.memory[slots] = numbers


def _set_equilibrium(runner: Runner, layout: StateLayout, point: Equilibrium) -> None:
    """Start at an equilibrium, with each delay full of its value there."""
    equations = runner.program.equations
    run = runner.run
    memory = runner.workspace.memory
    channels = _numbered(layout.channels)
    _check_fit("trim", point._variables, layout.slots | channels)
    for name, slot in layout.slots.items():
        if not any(switch in name for switch in _ANALYSIS_SWITCHES):
            memory[slot] = point._variables[name]
    # A memory of when something happened, on the way to the equilibrium, must not lie in this run's future.
    for target in {target for rule in equations.rules for target, value in rule.changes if value == equations.time}:
        if equations.graph.op[target] == "memory":
            memory[equations.graph.slots[target]] = min(memory[equations.graph.slots[target]], run.start)
    for name, at in channels.items():
        delay_histories.fill(runner.workspace, at, point._variables[name])
    run.impulses.spares_start = point.time >= run.start


def _with_optional_parts(state: State, layout: StateLayout, memory: np.ndarray) -> dict[str, float]:
    """A state's variables, with those added or dropped that a block has only for some parameters, as a PID's integral.

    That is so if the block is of the same type, and only gains or only loses variables, and no vector changes width.
    """
    types = state._solver.get("types", {})
    gained = [name for name in layout.slots if name not in state.variables]
    lost = [name for name in state.variables if name not in layout.slots]

    def optional(names: list[str], opposite: list[str], others: Iterable[str]) -> set[str]:
        same = {path for path, kind in layout.types.items() if types.get(path) == kind}
        same -= {name.rpartition(".")[0] for name in opposite}
        vectors = {name.partition("[")[0] for name in others}
        return {name for name in names if name.rpartition(".")[0] in same and name.partition("[")[0] not in vectors}

    dropped = optional(lost, gained, layout.slots)
    added = {name: float(memory[layout.slots[name]]) for name in optional(gained, lost, state.variables)}
    return {name: value for name, value in state.variables.items() if name not in dropped} | added


def _restore(runner: Runner, layout: StateLayout, state: State) -> None:
    """Put a run where a state was taken."""
    run = runner.run
    workspace = runner.workspace
    memory = workspace.memory
    solver = state._solver
    variables = state.variables
    if variables.keys() != layout.slots.keys():
        variables = _with_optional_parts(state, layout, memory)
    _check_fit("state", variables | _numbered(solver["delays"]), layout.slots | _numbered(layout.channels))
    memory[layout.slot_array] = [variables[name] for name in layout.slots]
    _warn_of_dropped_parameters(runner.flat, solver.get("parameters", ()))
    if differing := sorted(variables.keys() ^ state.variables.keys()):
        warn(
            f"the parameters add or remove {listed(differing, _MOST_NAMED)}, so the state is not resumed exactly. What"
            " is new starts from its initial value."
        )
    for path, indices in layout.channels.items():
        for at, channel in zip(indices, solver["delays"][path], strict=True):
            delay_histories.fill(workspace, at, float(channel["before"]))
    if not solver["started"]:
        run.impulses.spares_start = bool(solver["spares_start"])
        return
    _restore_solver(runner, layout, solver)


def _restore_solver(runner: Runner, layout: StateLayout, solver: Mapping[str, Any]) -> None:
    """Restore the entries beside the variables, for a state that was taken after the first instant."""
    run = runner.run
    workspace = runner.workspace
    memory = workspace.memory
    _check_fit("state", _numbered(solver["impulses"]), _numbered(layout.sources))
    delay_histories.restore(runner.flat, workspace, layout.channels, solver)
    for path, indices in layout.sources.items():
        for at, saved in zip(indices, solver["impulses"][path], strict=True):
            source = workspace.sources[at]
            memory[layout.accounted[at]], source.slope, source.peak = map(float, saved)
    for path, slots in layout.totals.items():
        memory[slots] = solver["totals"][path]
    for path, slots in layout.unknowns.items():
        if len(solver["unknowns"].get(path, ())) == len(slots):
            memory[slots] = solver["unknowns"][path]
    workspace.take_guesses()
    for path, indices in layout.modes.items():
        values = solver["modes"].get(path, ())
        if len(values) != len(indices):
            values = [math.nan] * len(indices)
        for at, value in zip(indices, values, strict=True):
            mode = workspace.modes[at]
            mode.previous = float(value)
            memory[mode.slot] = mode.previous if math.isfinite(mode.previous) else 0.0
    if run.tolerances.automatic:
        for at, name in enumerate(layout.state_names):
            workspace.peaks[at], workspace.sizes[at] = map(float, solver["sizes"].get(name, (0, 0)))
            workspace.absolute[at] = run.tolerances.share * workspace.sizes[at] + LEAST_TOLERANCE
    runner.surfaces.restore(solver["surfaces"])
    if runner.callbacks:
        runner.callbacks.restore(solver["calls"])
    run.logic.lead = float(solver["lead"])
    run.timing.has_ticked = bool(solver["ticked"])
    runner.resume([(str(block), str(description)) for block, description in solver["listed"]])
