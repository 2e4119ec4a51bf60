"""Equilibria: states, and parameters if any are set free, at which nothing moves."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from loopwright.analysis.snapshot import Snapshot
from loopwright.analysis.subject import Names, Subject
from loopwright.analysis.system import Floats, Kind
from loopwright.analysis.tangent import Ports, Tangent
from loopwright.analysis.text import report, strict, table
from loopwright.blocks.errors import AnalysisError, DiagramError, listed, suggest
from loopwright.blocks.values import evaluate

_MOST_STEPS = 60
_TOLERANCE = 1e-10


@dataclass(frozen=True, repr=False)
class OperatingPoint:
    """An equilibrium, to give to an analysis as its `point`. `point[name]` is a signal, a state or a free parameter."""

    time: float
    states: dict[str, float]
    parameters: dict[str, float]
    signals: dict[str, float]
    _variables: dict[str, float] = field(default_factory=dict)

    def __getitem__(self, name: str) -> float:
        known = self.signals | self.states | self.parameters
        if name not in known:
            raise KeyError(f"the operating point has no '{name}'.{suggest(name, known, 'names')}")
        return known[name]

    def to_dict(self) -> dict[str, Any]:
        return strict({name: getattr(self, name) for name in ("time", "parameters", "states", "signals")})

    def __repr__(self) -> str:
        groups = {"parameter": self.parameters, "state": self.states, "signal": self.signals}
        tables = ("\n" + table((title, "value"), values.items()) for title, values in groups.items() if values)
        return report(f"Equilibrium, with the sources as they are at t = {self.time:g} s", *tables)


def trim(
    subject: Subject,
    targets: Mapping[str, Any] | None = None,
    free: Names = (),
    drifting: Names = (),
    time: float | None = None,
) -> OperatingPoint:
    """The equilibrium nearest to the initial values, by Newton's method with steps of least size."""
    if time is not None and not math.isfinite(time):
        raise DiagramError(f"the time of a trim must be finite, not {time}.")
    search = _Search(subject, targets or {}, _listed(free), _listed(drifting), time)
    first = _Guess({name: subject.parameter(name) for name in search.free}, {})
    end = search.solve(first, limited=True)
    if not end.solved:
        # At a limit there is no slope to follow, so the equilibrium without limits may be a better start.
        second = search.solve(search.solve(first, limited=False).guess, limited=True)
        end = second if second.solved else end
    if not end.solved:
        worst = [end.names[i] for i in np.argsort(-end.misfit)[:4] if end.misfit[i] > 0.01 * end.misfit.max()]
        mend = "Free a parameter for each target" if len(search.targets) > len(search.free) else "Check the limits"
        raise AnalysisError(
            f"no equilibrium was found: {listed(worst)} cannot be made steady or brought to target. {mend}, name the "
            "states that move for ever as drifting, or start from initial values nearer the answer."
        )
    snapshot, tuned = end.snapshot, subject.retuned(end.guess.parameters)
    blocks = [name for name, member in tuned.flat.root.members.items() if member.outputs]
    signals = [name for name in (*blocks, *tuned.flat.diagram.outputs, *search.targets) if name not in search.states]
    return OperatingPoint(
        snapshot.time,
        {name: snapshot.stored(node) + 0.0 for name, node in tuned.structure.states.items()},
        end.guess.parameters,
        {name: snapshot.values[node] + 0.0 for name, node in tuned.wires(signals).items()},
        snapshot.variables(),
    )


def at_rest(subject: Subject, variables: Mapping[str, float], time: float | None, limited: bool = True) -> Snapshot:
    """The snapshot with these variables, in which every sampler holds what it is given."""
    snapshot = subject.snapshot(time)
    if not limited:
        snapshot.lift_limits()
    snapshot.restore(variables)
    snapshot.tick(every_clock=True)
    return snapshot.settle()


def _listed(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


class _Guess(NamedTuple):
    parameters: dict[str, float]
    variables: dict[str, float]


class _Trial(NamedTuple):
    """`misfit` is each equation's residual beside the size of its terms."""

    guess: _Guess
    snapshot: Snapshot
    names: list[str]
    misfit: Floats

    @property
    def solved(self) -> bool:
        return bool((self.misfit <= _TOLERANCE).all())


class _Search:
    def __init__(
        self, subject: Subject, targets: Mapping[str, Any], free: list[str], drifting: list[str], time: float | None
    ) -> None:
        self.subject, self.free, self.drifting, self.time = subject, free, drifting, time
        self.states = list(subject.structure.states)
        self.targets = {}
        for name, written in targets.items():
            value = evaluate(written, subject.flat.root.scope)
            if not isinstance(value, float) or not math.isfinite(value):
                raise DiagramError(
                    f"the target of '{name}' must be one finite number. Give a vector element by element."
                )
            self.targets[name] = value
        for name in drifting:
            if name not in self.states:
                raise DiagramError(f"there is no state '{name}'.{suggest(name, self.states, 'states')}")

    def solve(self, guess: _Guess, limited: bool) -> _Trial:
        reference: dict[str, float] = {}
        for _ in range(_MOST_STEPS):
            subject = self.subject.retuned(guess.parameters)
            snapshot = at_rest(subject, guess.variables, self.time, limited)
            guess, residuals = guess._replace(variables=snapshot.variables()), self._residuals(subject, snapshot)
            names, residual = list(residuals), np.array(list(residuals.values()))
            unknowns, jacobian = self._jacobian(subject, snapshot, guess, names)
            values = np.array([*(guess.variables[name] for name in unknowns), *guess.parameters.values()])
            # Where every term tends to zero, only the largest that they have been can tell what is small.
            terms = np.abs(jacobian) @ np.abs(values) + np.abs(residual)
            for name, size in zip(names, terms, strict=True):
                reference[name] = max(reference.get(name, 0.0), size)
            floor = 1e-4 * np.array([reference[name] for name in names])
            floor += 1e-4 * np.abs(jacobian).sum(axis=1) * np.abs(values).max(initial=0) + 1e-300
            trial = _Trial(guess, snapshot, names, np.nan_to_num(np.abs(residual) / (terms + floor), nan=1.0))
            if (trial.misfit <= 1e-3 * _TOLERANCE).all() or not np.isfinite(residual).all():
                break
            weights = 1 / np.where(jacobian.any(axis=1), np.abs(jacobian).max(axis=1, initial=0), 1.0)
            step = np.linalg.lstsq(jacobian * weights[:, None], residual * weights, rcond=1e-13)[0]
            better = self._search_line(guess, unknowns, values, step, dict(zip(names, weights, strict=True)), trial)
            if better is None:
                break
            guess = better
        return trial

    def _search_line(
        self, guess: _Guess, unknowns: list[str], values: Floats, step: Floats, weights: dict[str, float], now: _Trial
    ) -> _Guess | None:
        """The first of the step, its half, its quarter and so on that lessens the residuals."""

        def size(each: _Guess) -> float:
            try:
                residuals = self._residuals_at(each, now.snapshot.limited)
            except (AnalysisError, DiagramError):  # The step left the range in which the diagram makes sense.
                return math.inf
            return math.hypot(*(weights.get(name, 1.0) * value for name, value in residuals.items()))

        present = size(guess)
        for halvings in range(25):
            moved = (values - step / 2**halvings).tolist()
            parameters = dict(zip(self.free, moved[len(unknowns) :], strict=True))
            tried = _Guess(parameters, guess.variables | dict(zip(unknowns, moved, strict=False)))
            if size(tried) < (1 - 1e-4 / 2**halvings) * present:
                return tried
        return None

    def _residuals_at(self, guess: _Guess, limited: bool) -> dict[str, float]:
        subject = self.subject.retuned(guess.parameters)
        return self._residuals(subject, at_rest(subject, guess.variables, self.time, limited))

    def _target_nodes(self, subject: Subject) -> dict[str, int]:
        states = subject.structure.states
        return {name: states[name] if name in states else subject.wire(name)[1] for name in self.targets}

    def _residuals(self, subject: Subject, snapshot: Snapshot) -> dict[str, float]:
        values, structure = snapshot.values, subject.structure
        unrest = {
            structure.names[node]: values[source] - (0.0 if snapshot.graph.op[node] == "state" else values[node])
            for node, source in structure.sources.items()
            if structure.names[node] not in self.drifting
        }
        nodes = self._target_nodes(subject)
        return unrest | {f"{name} = {want:g}": values[nodes[name]] - want for name, want in self.targets.items()}

    def _jacobian(
        self, subject: Subject, snapshot: Snapshot, guess: _Guess, names: list[str]
    ) -> tuple[list[str], Floats]:
        """The names of the variables, and the residuals' derivatives by them and then by the free parameters."""
        system = Tangent(snapshot, Ports(outputs=self._target_nodes(subject))).unsolved().without(Kind.HELD)
        own = np.eye(*system.matrix.shape) * ~system.of_kind(Kind.STATE)
        rows = dict(zip(names[len(names) - len(self.targets) :], system.C, strict=True))
        rows |= {each.name: row for each, row in zip(system.variables, system.matrix - own, strict=False)}
        columns = [np.array([rows[name] for name in names]).reshape(len(names), system.size)]
        for name, value in guess.parameters.items():
            step = 1e-7 * (abs(value) or 1.0)
            here, there = (
                self._residuals_at(guess._replace(parameters=guess.parameters | {name: at}), snapshot.limited)
                for at in (value, value + step)
            )
            columns.append(np.array([(there.get(each, 0.0) - here[each]) / step for each in names]))
        return [each.name for each in system.variables], np.column_stack(columns)
