"""Equilibria: states, and parameters if any are set free, at which nothing moves."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from loopwright.analysis.operating_point import OperatingPoint
from loopwright.analysis.subject import Names, Subject
from loopwright.analysis.system import EPS, Floats, Kind
from loopwright.analysis.tangent import Ports, Tangent
from loopwright.blocks.errors import AnalysisError, DiagramError, LoopwrightError, listed, suggest
from loopwright.blocks.values import evaluate
from loopwright.solvers.point import Point

_MOST_STEPS = 70
_DAMPED_STEPS = 20
_MOST_RESTARTS = 6
_TOLERANCE = 1e-10


def trim(
    subject: Subject,
    targets: Mapping[str, Any] | None = None,
    free: Names = (),
    drifting: Names = (),
    time: float | None = None,
) -> OperatingPoint:
    """The equilibrium nearest to the initial values, by Newton's method with steps of least size."""
    search = _Search(subject, _numbers(subject, targets or {}), _listed(drifting), time)
    first = _Guess({name: subject.parameter(name) for name in _listed(free)}, {}, {})
    end = search.settle(first)
    if not end.solved:
        # At a limit there is no slope to follow, so the equilibrium without limits may be a better start.
        second = search.settle(search.solve(search.restarted(first)._replace(lifted=True)).guess)
        end = second if second.solved else end
    if not end.solved:
        worst = sorted(end.misfit, key=lambda name: -end.misfit[name])[:4]
        mend = "Free a parameter for each target" if len(search.targets) > len(first.parameters) else "Check the limits"
        raise AnalysisError(
            f"no equilibrium was found: {listed(name for name in worst if end.misfit[name] > _TOLERANCE)} cannot be "
            f"made to hold still or reach a target. {mend}, name the states that move for ever as drifting, or start "
            "from initial values nearer the answer."
        )
    tuned, values = subject.retuned(end.guess.parameters), np.array(end.point.values)
    rounding = 100 * EPS * max(map(abs, end.guess.unknowns.values()), default=0.0)
    values = np.where(np.abs(values) <= rounding, 0.0, values)
    blocks = [name for name, member in tuned.flat.root.members.items() if member.outputs]
    signals = [*blocks, *tuned.flat.diagram.outputs, *(search.targets.keys() - tuned.structure.states.keys())]
    return OperatingPoint(
        end.point.t,
        {name: float(values[node]) for name, node in tuned.structure.states.items()},
        end.guess.parameters,
        {name: float(values[node]) for name, node in tuned.wires(signals).items()},
        {name: float(values[node]) for node, name in tuned.structure.names.items()},
    )


def _listed(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _numbers(subject: Subject, targets: Mapping[str, Any]) -> dict[str, float]:
    numbers = {}
    for name, written in targets.items():
        value = evaluate(written, subject.flat.root.scope)
        if not isinstance(value, float) or not math.isfinite(value):
            raise DiagramError(f"the target of '{name}' must be one finite number. Give a vector element by element.")
        numbers[name] = value
    return numbers


def _step(jacobian: Floats, residual: Floats, values: Floats, damped: bool) -> Floats:
    """Newton's step of least size, or Levenberg's shorter one.

    Damping keeps the first steps near the start: undamped, a tumbling body comes to rest by losing its quaternion.
    """
    residual = np.nan_to_num(residual)
    damping = damped * np.linalg.norm(residual) / max(float(np.linalg.norm(values)), 1.0) * 3 * np.eye(len(values))
    return np.linalg.lstsq(np.vstack([jacobian, damping]), np.append(residual, 0 * values), rcond=1e-13)[0]


class _Guess(NamedTuple):
    """Events have acted on the variables `start`, and are then held while the `unknowns` vary."""

    parameters: dict[str, float]
    start: dict[str, float]
    unknowns: dict[str, float]
    lifted: bool = False


class _Trial(NamedTuple):
    """`misfit` is each equation's residual beside the size of its terms."""

    guess: _Guess
    point: Point
    misfit: dict[str, float]

    @property
    def solved(self) -> bool:
        return all(each <= _TOLERANCE for each in self.misfit.values())


@dataclass
class _Search:
    subject: Subject
    targets: dict[str, float]
    drifting: list[str]
    time: float | None

    def __post_init__(self) -> None:
        structure, self._largest = self.subject.structure, dict[str, float]()
        for name in self.drifting:
            if name not in structure.states:
                raise DiagramError(f"there is no state '{name}'.{suggest(name, structure.states, 'states')}")
        for node in structure.equations.calls:
            if structure.graph.op[structure.graph.args[node][0]] == "firing" and node in structure.looped:
                raise AnalysisError(
                    f"a loop through the sampled Python function of '{structure.graph.owner[node]}' cannot be trimmed, "
                    "as the function may keep a state of its own. Linearise at a simulated time."
                )

    def settle(self, guess: _Guess) -> _Trial:
        """Solve, and let events act on the answer, until they leave it as it is."""
        for _ in range(_MOST_RESTARTS):
            guess = self.restarted(guess)
            if (trial := self.solve(guess, steps=0)).solved:
                break
            guess = self.solve(guess).guess
        return trial

    def restarted(self, guess: _Guess) -> _Guess:
        subject = self.subject.retuned(guess.parameters)
        acted = subject.variables(subject.started(self.time, guess.start | guess.unknowns).point())
        # The ticks of that instant have moved the sampled variables on a step, which is not an event.
        states = {each.name for each in subject.structure.equations.states}
        unknowns = {name: acted[name] for name in subject.structure.unknowns}
        unknowns |= {name: value for name, value in guess.unknowns.items() if name not in states}
        return _Guess(guess.parameters, acted | unknowns, unknowns)

    def solve(self, guess: _Guess, steps: int = _MOST_STEPS) -> _Trial:
        for remaining in range(steps, -1, -1):
            point, residuals = self._evaluate(guess)
            names, residual = list(residuals), np.array(list(residuals.values()))
            jacobian = self._jacobian(guess, point, residuals)
            values = np.array([*guess.unknowns.values(), *guess.parameters.values()])
            trial = _Trial(guess, point, self._misfit(names, residual, jacobian, values))
            if not remaining or max(trial.misfit.values(), default=0) <= 1e-4 * _TOLERANCE:
                break
            # What cannot move, as an integrator at its limit cannot, stays where it is.
            stuck = {name for name, row in zip(names, jacobian, strict=True) if not row.any()}
            jacobian[:, [index for index, name in enumerate(guess.unknowns) if name in stuck]] = 0.0
            weights = 1 / np.where(jacobian.any(axis=1), np.abs(jacobian).max(axis=1, initial=0), 1.0)
            tries = (True, False) if remaining > steps - _DAMPED_STEPS else (False,)
            moves = (_step(jacobian * weights[:, None], residual * weights, values, damped) for damped in tries)
            found = (self._search_line(guess, values, move, dict(zip(names, weights, strict=True))) for move in moves)
            if (better := next(filter(None, found), None)) is None:
                break
            guess = better
        return trial

    def _misfit(self, names: list[str], residual: Floats, jacobian: Floats, values: Floats) -> dict[str, float]:
        # Where all the terms of an equation tend to zero, only the other variables and its past can say what is small.
        terms = np.abs(jacobian) @ np.abs(values) + np.abs(residual)
        self._largest |= {
            name: max(self._largest.get(name, 0.0), size) for name, size in zip(names, terms, strict=True)
        }
        floor = np.abs(jacobian).sum(axis=1) * np.abs(values).max(initial=0) + [self._largest[name] for name in names]
        misfit = np.nan_to_num(np.abs(residual) / (terms + 1e-4 * floor + 1e-300), nan=1.0)
        return dict(zip(names, misfit.tolist(), strict=True))

    def _search_line(self, guess: _Guess, values: Floats, step: Floats, weights: dict[str, float]) -> _Guess | None:
        """The first of the step, its half, its quarter and so on that lessens the residuals."""

        def size(each: _Guess) -> float:
            try:
                residuals = self._evaluate(each)[1]
            except LoopwrightError:  # The step left the range in which the diagram makes sense.
                return math.inf
            return math.hypot(*(weights.get(name, 1.0) * value for name, value in residuals.items()))

        present, count = size(guess), len(guess.unknowns)
        for halvings in range(25):
            moved = (values - step / 2**halvings).tolist()
            tried = guess._replace(
                unknowns=dict(zip(guess.unknowns, moved[:count], strict=True)),
                parameters=dict(zip(guess.parameters, moved[count:], strict=True)),
            )
            if size(tried) < (1 - 1e-4 / 2**halvings) * present:
                return tried
        return None

    def _target_nodes(self, subject: Subject) -> dict[str, int]:
        states = subject.structure.states
        return {
            f"{name} = {value:g}": states[name] if name in states else subject.wire(name)[1]
            for name, value in self.targets.items()
        }

    def _evaluate(self, guess: _Guess) -> tuple[Point, dict[str, float]]:
        """The diagram at a guess, and by how much each variable is moving and each target is missed."""
        subject = self.subject.retuned(guess.parameters)
        point = subject.point(self.time, guess.start, guess.unknowns, guess.lifted)
        unrest = {name: subject.structure.unrest(node, point) for name, node in subject.structure.unknowns.items()}
        nodes = self._target_nodes(subject)
        missed = {
            name: point.values[nodes[name]] - want for name, want in zip(nodes, self.targets.values(), strict=True)
        }
        return point, {name: value for name, value in unrest.items() if name not in self.drifting} | missed

    def _jacobian(self, guess: _Guess, point: Point, residuals: dict[str, float]) -> Floats:
        """The derivatives of the residuals: exactly by the unknowns, and then numerically by the free parameters."""
        subject = self.subject.retuned(guess.parameters)
        system = Tangent(subject.structure, point, Ports(outputs=self._target_nodes(subject))).unsolved().resolved()
        matrix = system.matrix - np.eye(*system.matrix.shape) * ~system.of_kind(Kind.STATE)
        rows = [each.name for each in system.variables] + [port.name for port in system.outputs]
        index = {name: k for k, name in enumerate(rows)}
        padded = np.pad(matrix, (0, 1))
        columns = [
            padded[np.ix_([index[name] for name in residuals], [index.get(name, -1) for name in guess.unknowns])]
        ]
        for name, value in guess.parameters.items():
            step = 1e-7 * (abs(value) or 1.0)
            there = self._evaluate(guess._replace(parameters=guess.parameters | {name: value + step}))[1]
            columns.append(np.array([(there.get(each, 0.0) - here) / step for each, here in residuals.items()]))
        return np.column_stack(columns)
