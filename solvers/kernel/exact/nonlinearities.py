"""Nonlinearities in an exact step, which is then one of exponential collocation.

Each enters the step as a polynomial u, as a delayed signal does. The polynomials of their arguments are linear in
those, so u = φ(arguments) is solved at the Chebyshev points by fixed-point iteration on a small block of the step
matrix. That converges if the step is not much longer than the loop through φ takes to respond, however stiff the rest.
"""

import math

from .. import polynomials
from ..native import call, native, shifted
from ..structs import NODES, Doubles, Run
from ..structs.exact import StepVerdict
from .delays import DOUBLED_ERROR
from .products import add_product, clear
from .step_matrices import SAMPLED_FRACTIONS

_MAX_ITERATIONS = 32
"""What still changes after so many counts as an error of the step."""
_CONVERGED = 1e-14
"""The iteration ends once no value changes by more than this share of itself."""


@native
def _iterate(run: Run, free: Doubles, gains: Doubles, height: int, terms: int, h: float, elapsed: float) -> bool:
    """Take one iteration, which also evaluates the nonlinearities at the further point. Return whether it is the last.

    The arguments' polynomials are `free` plus the `gains` times those of the nonlinearities. The step begins `elapsed`
    after the stretch.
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
    clear(nonlinear.changes, count)
    is_converged = True
    for node in range(NODES + 1):
        fraction = SAMPLED_FRACTIONS[node] if h else 0.0
        for at in range(nonlinear.argument_count):
            p = shifted(fitted, at * terms)
            held = exact.constants[first + at] + exact.slopes[first + at] * (elapsed + fraction * h)
            misfit = p[NODES] if node == NODES < terms and h else 0.0
            exact.probe[run.n + count + at] = polynomials.value(p, 2 * fraction - 1) + misfit + held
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
    add_product(exact.product, exact.product, nonlinear.polynomials, columns, NODES * nonlinear.count, height)
    error = _scaled_error(run, columns, height)
    return int(error < 1) + int(DOUBLED_ERROR * error < 1)
