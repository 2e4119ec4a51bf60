"""Trimming: choosing and finding an equilibrium of a diagram, by Newton's method and by simulation."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import islice, pairwise
from typing import Any, Literal, get_args

import numpy as np

from ...blocks.core.errors import AnalysisError, DiagramError, LoopwrightError, listed
from ...blocks.values.evaluation import evaluate
from ...graph.ordering import components
from ..numerics.matrices import EPS
from .compiled_diagram import CompiledDiagram, Names
from .conserved import conserved_norms, with_norms
from .jacobians import Ports
from .newton import EquilibriumSearch, Guess, Iterate
from .operating_point import OperatingPoint
from .rest import Rest, grows, poles_at, run_ends, run_to_rest
from .structure import Structure
from .timers import Timers

Which = Literal["auto", "reached", "nearest"]
"""Which equilibrium to take, of several."""

# A start this near to an unstable equilibrium, as a share of the way to where a run ends, asks for it. For a
# pendulum that is 15° from upright.
_NEAR = 1 / 12
# And one this near is at it, as far as Newton's method tells.
_AT = 1e-8
# Where a free parameter has no effect, it is moved by so many times its size, or 1, to find one.
_PARAMETER_SHIFTS = (1, -1, 10, -10, 100, -100)
# The ends of shorter runs are too like the start to be worth a try, and so is every other one after that.
_FIRST_TRIED_RUN = 2
# Two runs whose ends agree so well have come to rest, and a longer one would give no other start.
_SAME_END = 1e-3
# Timers that still run out after so many have are taken to go round a cycle.
_MOST_WAITS = 30
# Values below this share of the largest unknown are rounding, and are reported as 0.
_ROUNDING = 100 * EPS
# The equations that an error names.
_MOST_NAMED = 4
_QUATERNION_SIZE = 4

_UNSTABLE = "This equilibrium is unstable: a run stays only if it starts exactly there."
_TIMING = "The time is still being counted in {}, so a run does not stay at this equilibrium."
_LEFT = ' From the initial values, which are near it, a run ends at another: which="reached" (--which) gives that.'


def trim(
    compiled: CompiledDiagram,
    targets: Mapping[str, Any] | None = None,
    free: Names = (),
    drifting: Names = (),
    time: float | None = None,
    which: Which = "auto",
    start: Mapping[str, float] | None = None,
) -> OperatingPoint:
    """An equilibrium, sought from the variables `start` or else the initial values. See `Diagram.trim` for the rest."""
    if which not in get_args(Which):
        raise DiagramError(f"'which' is one of {listed(get_args(Which))}, not {which!r}.")
    freed = {name: compiled.elements(name) for name in _as_list(free)}
    parameters = {name: compiled.parameter(name) for names in freed.values() for name in names.ravel().tolist()}
    states = compiled.structure.states
    drifters = [each for name in _as_list(drifting) for each in _elements(name, states) or [name]]
    search = EquilibriumSearch(compiled, _target_values(compiled, targets or {}), drifters, time)
    if which == "reached" and (search.targets or parameters):
        raise DiagramError("a run knows nothing of targets and free parameters, so 'which' cannot be 'reached'.")
    end, notes = _equilibrium(search, Guess(parameters, dict(start or {}), {}), which)
    end, notes = _after_timers(search, end, notes, which)
    if not end.solved and search.obstacle:
        raise search.obstacle
    if not end.solved:
        hint = "Free a parameter for each target" if len(search.targets) > len(parameters) else "Check the limits"
        raise AnalysisError(
            f"no equilibrium was found: {listed(end.unmet[:_MOST_NAMED])} cannot be made to hold still or reach a "
            f"target. {hint}, name the states that move for ever as drifting, or start from initial values nearer the "
            "answer."
        )
    value_of = np.vectorize(end.guess.parameters.__getitem__)
    found = {name: value_of(names) if names.ndim else end.guess.parameters[name] for name, names in freed.items()}
    return replace(_operating_point(search, end), parameters=found, notes=notes)


def _equilibrium(search: EquilibriumSearch, guess: Guess, which: Which) -> tuple[Iterate, tuple[str, ...]]:
    """The equilibrium from a guess, or the last iterate if there is none; and any notes."""
    is_steered = bool(search.targets or guess.parameters)
    first, end = _keeping_norms(search, guess)
    if not end.solved and is_steered:
        end = next((each for each in map(search.nearest, _other_starts(search, first)) if each.solved), end)
    if end.solved:
        with suppress(LoopwrightError):  # The way there may leave the range in which the diagram makes sense.
            end = search.conserving(search.restarted(first), end)
    if is_steered or which == "nearest":
        return end, ()
    return _chosen_equilibrium(search, first, end, must_reach=which == "reached")


def _after_timers(
    search: EquilibriumSearch, first: Iterate, notes: tuple[str, ...], which: Which
) -> tuple[Iterate, tuple[str, ...]]:
    """The equilibrium once the timers that run at the `first` have run out, or else that one, with a note."""
    if not (first.solved or search.targets):  # A target may be out of reach only until a timer has run out.
        return first, notes
    at_first = timers = Timers(search.compiled.retuned(first.guess.parameters), first.point)
    end = first
    for _ in range(0 if which == "nearest" else _MOST_WAITS):
        if timers.wait == math.inf:
            break
        end, later_notes = _equilibrium(search, Guess(end.guess.parameters, timers.after_the_wait(), {}), which)
        if not end.solved:
            break
        timers = Timers(search.compiled.retuned(end.guess.parameters), end.point)
        if timers.wait == math.inf:
            first, notes, at_first = end, later_notes, timers
    if at_first.running and which == "reached":
        raise AnalysisError(
            f"a run does not come to rest, as it goes on counting the time in {listed(at_first.running)}."
        )
    return first, (*notes, _TIMING.format(listed(at_first.running))) if at_first.running else notes


def _keeping_norms(search: EquilibriumSearch, first: Guess) -> tuple[Guess, Iterate]:
    """The first guess with the conserved norms that an equilibrium can keep, and what Newton's method makes of it."""
    norms = []
    with suppress(LoopwrightError):
        norms = conserved_norms(search.compiled, search.time, search.restarted(first).start)
    quaternions = [each for each in norms if len(each.weights) == _QUATERNION_SIZE]
    # All the norms are tried, and then only the quaternions': an undamped oscillation has no rest that keeps its norm.
    choices = {len(each): first._replace(conserved=tuple(each)) for each in (norms, quaternions) if each}
    for guess in choices.values():
        if (end := search.nearest(guess)).solved:
            return guess, end
    first = first._replace(conserved=tuple(quaternions))
    end = search.nearest(first._replace(conserved=()))
    if not (end.solved and quaternions):
        return first, end
    # Newton's method may find the attitude more easily with the norm left free.
    unknowns = with_norms(end.guess.unknowns, quaternions)
    return first, search.settle(end.guess._replace(unknowns=unknowns, conserved=first.conserved))


def _other_starts(search: EquilibriumSearch, first: Guess) -> Iterator[Guess]:
    """Guesses that may have slopes to follow: the ends of ever longer runs, and other values of the parameters."""
    if search.compiled.structure.nonlinear:
        for earlier, end in islice(pairwise(run_ends(search, first)), _FIRST_TRIED_RUN, None, 2):
            yield end
            if np.allclose(list(earlier.unknowns.values()), list(end.unknowns.values()), rtol=_SAME_END, atol=0):
                break
    for shift in _PARAMETER_SHIFTS if first.parameters else ():
        moved = {name: value + shift * (abs(value) or 1.0) for name, value in first.parameters.items()}
        with suppress(LoopwrightError):  # The parameters may not have such values.
            yield search.restarted(first._replace(parameters=moved))


def _chosen_equilibrium(
    search: EquilibriumSearch, first: Guess, nearest: Iterate, must_reach: bool
) -> tuple[Iterate, tuple[str, ...]]:
    """The equilibrium that a run reaches, unless the `nearest` is all there is or is asked for; and any notes."""
    structure = search.compiled.structure

    def is_unstable() -> bool:
        return nearest.solved and grows(structure, nearest.point, Ports(), search.drifting)

    start = search.restarted(first).unknowns
    if nearest.solved and nearest.guess.unknowns == start:
        return nearest, ()
    # A linear diagram has one equilibrium that keeps what it conserves.
    rest = run_to_rest(search, first, nearest) if structure.nonlinear else None
    if rest and rest.is_reached:
        is_asked_for = not must_reach and nearest.solved and _is_near(structure, start, nearest, rest) and is_unstable()
        return (nearest, (_UNSTABLE + _LEFT,)) if is_asked_for else (rest.equilibrium, ())
    if rest and rest.equilibrium.solved and not nearest.solved:
        nearest = rest.equilibrium
    if must_reach and nearest.solved:
        verdict = poles_at(structure, nearest.point, Ports(), search.drifting).verdict
        if structure.nonlinear or verdict != "stable":
            raise AnalysisError(
                "a run from the initial values does not come to rest, or takes too long to. The nearest equilibrium "
                'can be had with which="nearest" (--which).'
            )
    return nearest, (_UNSTABLE,) if structure.nonlinear and is_unstable() else ()


def _is_near(structure: Structure, start: Mapping[str, float], nearest: Iterate, rest: Rest) -> bool:
    """Whether each state of a nonlinear loop starts near an equilibrium, beside its size and how far a run takes it.

    So 3.1 stands for π, but 0.01 does not stand for 0: whoever writes that, as for a population, means to leave it.
    """
    groups = components(structure.looped & structure.nonlinear, structure.causes)
    looped = {node for group in groups if not structure.nonlinear.isdisjoint(group) for node in group}
    names = [name for name in rest.motion if structure.states[name] in looped]
    there = np.array([nearest.guess.unknowns[name] for name in names])
    motion = np.array([rest.motion[name] for name in names])
    offsets = np.abs([start[name] for name in names] - there)
    return bool((offsets <= _NEAR * np.minimum(motion, np.abs(there)) + _AT * motion).all())


def _operating_point(search: EquilibriumSearch, end: Iterate) -> OperatingPoint:
    """The states and signals of a solved iterate, with what is only rounding set to 0."""
    tuned = search.compiled.retuned(end.guess.parameters)
    values = np.array(end.point.values)
    rounding = _ROUNDING * max(map(abs, end.guess.unknowns.values()), default=0.0)
    values = np.where(np.abs(values) <= rounding, 0.0, values)
    blocks = [name for name, member in tuned.flat.root.members.items() if member.outputs]
    signals = [*blocks, *tuned.flat.root.outputs, *(search.targets.keys() - tuned.structure.states.keys())]
    states = {name: node for name, node in tuned.structure.states.items() if node not in tuned.structure.always_idle}
    return OperatingPoint(
        end.point.t,
        {name: float(values[node]) for name, node in states.items()},
        end.guess.parameters,
        {name: float(values[node]) for name, node in tuned.wires(signals).items()},
        {name: float(values[node]) for node, name in tuned.structure.names.items()},
        _parameters=dict(tuned.values),
    )


def _as_list(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _elements(name: str, states: Mapping[str, int]) -> list[str]:
    """The state of this name, or the elements of the vector of states."""
    return [each for each in states if name in (each, each.partition("[")[0])]


def _target_values(compiled: CompiledDiagram, targets: Mapping[str, Any]) -> dict[str, float]:
    """The target of each element as a number, with formulas and units evaluated."""
    numbers: dict[str, float] = {}
    for name, written in targets.items():
        values = np.ravel(evaluate(written, compiled.flat.root.scope)).tolist()
        elements = _elements(name, compiled.structure.states) or list(compiled.wires(name))
        if len(values) not in (1, len(elements)) or not all(map(math.isfinite, values)):
            count = f", or {len(elements)} of them" * (len(elements) > 1)
            raise DiagramError(f"the target of '{name}' must be one finite number{count}.")
        numbers.update(zip(elements, values * (len(elements) // len(values)), strict=True))
    return numbers
