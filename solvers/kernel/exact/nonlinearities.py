"""Nonlinearities in an exact step, which is then one of exponential collocation.

Each enters the step as a polynomial u, as a delayed signal does. The polynomials of their arguments are linear in
those, so u = φ(arguments) is solved at the Chebyshev points by fixed-point iteration on a small block of the step
matrix. That converges if the step is not much longer than the loop through φ takes to respond, however stiff the rest.

Nothing but φ shortens such a step, so a narrow bump of it could pass between the points, as a diode's current does on
the crest of a wave. Hence u is also compared with φ wherever an argument passes zero or turns round.
"""

import math

from .. import polynomials
from ..native import call, native, shifted
from ..structs import NODES, Doubles, Run
from ..structs.exact import StepVerdict
from . import work
from .delays import DOUBLED_ERROR
from .products import add_product, clear
from .step_matrices import SAMPLED_FRACTIONS

_MAX_ITERATIONS = 32
"""What still changes after so many counts as an error of the step."""
_CONVERGED = 1e-14
"""The iteration ends once no value changes by more than this share of itself."""
_SEARCHED_PARTS = 12
"""A step is searched in so many parts for the zeros of an argument and of its slope..."""
_BISECTIONS = 30
"""...and a part with one is halved this often."""
_CREST_MARGIN = 16.0
"""An argument may go further than its polynomial does, by up to so many times their difference at the further point."""


@native
def _set_arguments(run: Run, fitted: Doubles, terms: int, s: float) -> Doubles:
    """Give the arguments the values of their `fitted` polynomials at `s`, and return where they are."""
    nonlinear = run.exact.nonlinear
    arguments = shifted(run.exact.probe, run.n + nonlinear.count)
    for at in range(nonlinear.argument_count):
        arguments[at] = polynomials.value(shifted(fitted, at * terms), s)
    return arguments


@native
def _iterate(run: Run, free: Doubles, gains: Doubles, height: int, terms: int, h: float, elapsed: float) -> bool:
    """Take one iteration, which also evaluates the nonlinearities at the further point. Return whether it is the last.

    The arguments' polynomials are `free` plus the `gains` times those of the nonlinearities, and are left in
    `exact.scratch`. The step begins `elapsed` after the stretch.
    """
    exact = run.exact
    nonlinear = exact.nonlinear
    count = nonlinear.count
    first = run.n + run.watch.event_function_count
    fitted = exact.scratch
    for row in range(nonlinear.argument_count * terms):
        total = free[row]
        for column in range(count * NODES):
            total += gains[column * height + row] * nonlinear.polynomials[column]
        fitted[row] = total
    for at in range(nonlinear.argument_count):
        fitted[at * terms] += exact.constants[first + at] + exact.slopes[first + at] * (elapsed + h / 2)
        fitted[at * terms + 1] += exact.slopes[first + at] * h / 2
    clear(nonlinear.changes, count)
    is_converged = True
    for node in range(NODES + 1):
        fraction = SAMPLED_FRACTIONS[node] if h else 0.0
        arguments = _set_arguments(run, fitted, terms, 2 * fraction - 1)
        if node == NODES < terms and h:
            for at in range(nonlinear.argument_count):
                arguments[at] += fitted[at * terms + NODES]
        call(nonlinear.routine, run.t + fraction * h, run.memory, exact.probe, nonlinear.values, run)
        for at in range(count):
            value = nonlinear.values[at]
            change = abs(value - nonlinear.samples[node][at])
            is_converged &= change <= _CONVERGED * abs(value)
            nonlinear.changes[at] += change
            nonlinear.samples[node][at] = value
    for at in range(count):
        polynomials.fit(shifted(nonlinear.polynomials, at * NODES), nonlinear.samples, at)
    return is_converged


@native
def _is_positive(p: Doubles, s: float, of_slope: bool) -> bool:
    """Whether a polynomial, or its slope, is above zero at `s`."""
    return (polynomials.slope(p, s) if of_slope else polynomials.value(p, s)) > 0


@native
def _zero_between(p: Doubles, left: float, right: float, of_slope: bool) -> float:
    """Where a polynomial, or its slope, changes sign between `left` and `right`."""
    begins_positive = _is_positive(p, left, of_slope)
    for _ in range(_BISECTIONS):
        middle = (left + right) / 2
        if _is_positive(p, middle, of_slope) == begins_positive:
            left = middle
        else:
            right = middle
    return right


@native
def _compare_at(run: Run, s: float, h: float) -> None:
    """Add to the `changes` how far the nonlinearities are from their polynomials at `s`, with the arguments as set."""
    nonlinear = run.exact.nonlinear
    call(nonlinear.routine, run.t + (s + 1) / 2 * h, run.memory, run.exact.probe, nonlinear.values, run)
    for at in range(nonlinear.count):
        defect = abs(nonlinear.values[at] - polynomials.value(shifted(nonlinear.polynomials, at * NODES), s))
        if not math.isnan(defect):  # sin(x) / x has no value at such a point, and no bump.
            nonlinear.changes[at] += defect


@native
def _look_for_bumps(run: Run, terms: int, h: float) -> None:
    """Compare the nonlinearities with their polynomials wherever an argument passes zero or turns round."""
    fitted = run.exact.scratch
    for at in range(run.exact.nonlinear.argument_count):
        p = shifted(fitted, at * terms)
        margin = _CREST_MARGIN * abs(p[NODES]) if terms > NODES else 0.0
        for of_slope in (False, True):
            was_positive = _is_positive(p, -1.0, of_slope)
            for part in range(_SEARCHED_PARTS):
                right = 2 * (part + 1) / _SEARCHED_PARTS - 1
                if _is_positive(p, right, of_slope) != was_positive:
                    s = _zero_between(p, right - 2 / _SEARCHED_PARTS, right, of_slope)
                    arguments = _set_arguments(run, fitted, terms, s)
                    if of_slope:
                        arguments[at] += margin if was_positive else -margin
                    _compare_at(run, s, h)
                    was_positive = not was_positive


@native
def _scaled_error(run: Run, columns: Doubles, height: int) -> float:
    """The most that the errors of the polynomials can make of any state, over its tolerance.

    Each is taken to act as strongly as any power of the time does, by its `columns` of the step matrix.
    """
    exact = run.exact
    nonlinear = exact.nonlinear
    errors = exact.scratch
    clear(errors, run.n)
    for at in range(nonlinear.count):
        p = shifted(nonlinear.polynomials, at * NODES)
        defect = nonlinear.samples[NODES][at] - polynomials.value(p, 2 * SAMPLED_FRACTIONS[NODES] - 1)
        error = polynomials.truncation_error(p) + abs(defect) + nonlinear.changes[at]
        if not math.isfinite(error):
            return math.inf
        gains = shifted(columns, at * NODES * height)
        for i in range(run.n):
            gain = 0.0
            for power in range(NODES):
                gain = max(gain, abs(gains[power * height + i]))
            errors[i] += gain * error
    worst = 0.0
    for i in range(run.n):
        size = max(abs(exact.state[i]), abs(exact.state[i] + exact.product[i]))
        worst = max(worst, errors[i] / (run.tolerances.absolute[i] + run.control.rtol * size))
    return worst


@native
def collocate(run: Run, matrix: Doubles, height: int, first_row: int, terms: int, h: float, elapsed: float) -> int:
    """Add the effect of the nonlinearities to `exact.product`, and return the `StepVerdict` on their polynomials.

    In the step's `matrix`, the polynomials of their arguments begin at `first_row`, and each has so many `terms`.
    """
    exact = run.exact
    nonlinear = exact.nonlinear
    columns = shifted(matrix, (exact.layout.first_input - NODES * nonlinear.count) * height)
    if run.forcing.count:
        call(nonlinear.check_forcing, h, run.memory, run.memory, exact.scratch, run)
        if not exact.scratch[0]:
            return StepVerdict.TOO_LONG.value
    free = shifted(exact.product, first_row)
    clear(nonlinear.polynomials, NODES * nonlinear.count)
    for iteration in range(_MAX_ITERATIONS):
        length = h if iteration else 0.0  # The first guess is the present value, held.
        if _iterate(run, free, shifted(columns, first_row), height, terms, length, elapsed) and iteration:
            break
    exact.turn.work += work.of_collocation(run, iteration + 1)
    _look_for_bumps(run, terms, h)
    add_product(exact.product, exact.product, nonlinear.polynomials, columns, NODES * nonlinear.count, height)
    error = _scaled_error(run, columns, height)
    return int(error < 1) + int(DOUBLED_ERROR * error < 1)
