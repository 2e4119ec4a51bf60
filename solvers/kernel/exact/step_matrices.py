"""The step matrix of a level, whose product with the extended state gives all that a step needs at once.

It is stored by columns. Its rows give, in this order:

1. the change of the states and the sines;
2. a guard, which overflows before they do;
3. for each watched signal that mirrors no other, the coefficients of its polynomial (see `polynomials`), and on a
   step that is not resolved, how far the signal is from that at one more point;
4. the recorded signals at each row of the grid in the step, or at the end of each of its `Exact.parts`;
5. if there is no grid, the bend of each state: how far it is from its chord half-way.

Delayed signals and nonlinearities enter it as such polynomials too. The outputs lack their `Exact.constants` and
`Exact.slopes`.
"""

import numpy as np

from ..native import native, shifted
from ..polynomials import FRACTIONS
from ..structs import LANES, NODES, Doubles, Regime, Run
from ..structs.exact import CACHE_PERIOD
from ..vectors import copy
from . import work
from .products import add_scaled, clear, padded, row_times
from .regimes import TAYLOR_DEGREE, rung

RESOLVED_PHASE = 8.0
"""A step of up to this phase is resolved: nothing can happen between its Chebyshev points that they do not show."""
_GUARD = 1e100
"""The guard is this many times the terms of the changes."""
_SAME_LENGTH = 1 - 1e-9
"""A length above this share of a level's is that level's, but for rounding."""
_NEGLIGIBLE_SHARE = 1e-15
"""A length below this share of another is its rounding."""

SAMPLED_FRACTIONS = np.append(FRACTIONS, (3 - 5**0.5) / 2)
"""The Chebyshev points, and the further one at the golden section, which no round frequency aliases."""
_FIT = np.linalg.inv(np.vander(2 * FRACTIONS - 1, increasing=True))
_MISFIT = np.append(-((2 * SAMPLED_FRACTIONS[-1] - 1) ** np.arange(NODES)) @ _FIT, 1.0)
_WEIGHTS = np.vstack([np.pad(_FIT, ((0, 0), (0, 1))), _MISFIT]).ravel()
"""(NODES + 1, NODES + 1) by rows: takes the samples at those points to the coefficients and the misfit."""


@native
def terms_per_signal(regime: Regime, h: float) -> int:
    """The rows that each watched signal has in the matrix of a step of length `h`."""
    return NODES + int(regime.rate * h > RESOLVED_PHASE)


@native
def rows_in_step(run: Run, h: float) -> int:
    """The rows of a step of length `h`: one for each of its parts, or those of the output grid if it begins on one."""
    return max(1, run.exact.parts, int(h / run.exact.row_spacing + 0.5))


@native
def first_watched_row(run: Run) -> int:
    """Where the polynomials of the watched signals begin in a step matrix, and so in its product."""
    return int(run.exact.layout.first_delayed + 1)


@native
def first_recorded_row(run: Run, regime: Regime, terms: int) -> int:
    """Where the recorded signals begin, if each of those polynomials has so many `terms`."""
    return int(first_watched_row(run) + regime.polynomial_count * terms)


@native
def first_delay_row(run: Run, regime: Regime, terms: int) -> int:
    """Where the polynomials of the delays' inputs begin, which are the last of the watched signals."""
    return int(first_recorded_row(run, regime, terms) - run.history.count * terms)


@native
def height_of(run: Run, regime: Regime, h: float) -> int:
    """The rows of the matrix of a step of length `h`, padded."""
    recorded = rows_in_step(run, h) * run.exact.layout.width
    bends = 0 if run.recorder.gridded else run.n
    height = padded(first_recorded_row(run, regime, terms_per_signal(regime, h)) + recorded + bends)
    return height if height % CACHE_PERIOD else height + LANES


@native
def _carry(run: Run, regime: Regime, output: Doubles, change: Doubles, length: float) -> int:
    """Carry `change` = output·(exp(M·t) - I) on from t to t + length, and return the count of products that took.

    The length is made up of levels of the ladder, and what is left of it of a series.
    """
    layout = run.exact.layout
    stride = layout.stride
    whole = shifted(run.exact.scratch, (NODES + 1) * stride)
    image = shifted(whole, stride)
    negligible = _NEGLIGIBLE_SHARE * length
    h = run.exact.longest
    products = 0
    for i in range(stride):
        whole[i] = output[i] + change[i]
    for level in range(regime.depth + 1):
        if length > _SAME_LENGTH * h:
            row_times(run, image, whole, rung(run, regime, level), layout.evolving)
            for i in range(stride):
                change[i] += image[i]
                whole[i] = output[i] + change[i]
            length -= h
            products += 1
        h /= 2
    for k in range(1, TAYLOR_DEGREE + 1 if abs(length) > negligible else 0):
        row_times(run, image, whole, regime.system, layout.evolving)
        scale = length / k
        for i in range(stride):
            whole[i] = scale * image[i]
            change[i] += whole[i]
        products += 1
    return products


@native
def _put_row(run: Run, row: Doubles, place: Doubles, height: int, h: float) -> None:
    """Copy `row` into a step matrix, with each chain of Taylor coefficients changed for a polynomial's."""
    layout = run.exact.layout
    for column in range(layout.size):
        place[column * height] = row[column]
    for at in range(run.history.count + run.exact.nonlinear.count):
        chain = shifted(place, (layout.first_delayed + NODES * at) * height)
        scale = 1.0
        for k in range(NODES):
            chain[k * height] *= scale
            scale *= 2 / h
        for first in range(1, NODES):
            for k in range(NODES - 1, first - 1, -1):
                chain[k * height] -= chain[(k - 1) * height]


@native
def _fit_output(run: Run, regime: Regime, output: Doubles, place: Doubles, height: int, h: float) -> int:
    """Put in the rows of one watched signal, and return the count of products that took."""
    exact = run.exact
    stride = exact.layout.stride
    samples = exact.scratch
    row = shifted(samples, (NODES + 3) * stride)
    count = terms_per_signal(regime, h)
    products = 0
    clear(samples, (NODES + 1) * stride)
    for node in range(1, count):
        products += _carry(run, regime, output, shifted(samples, node * stride), SAMPLED_FRACTIONS[node] * h)
    for term in range(count):
        for node in range(count):
            exact.weights[node] = _WEIGHTS[term * (NODES + 1) + node]
        row_times(run, row, exact.weights, samples, count)
        if term == 0:
            add_scaled(row, 1.0, output, stride)
        _put_row(run, row, shifted(place, term), height, h)
    return products


@native
def _build(run: Run, regime: Regime, level: int, matrix: Doubles) -> None:
    """Fill in the step matrix of a level."""
    exact = run.exact
    layout = exact.layout
    stride = layout.stride
    h = exact.longest / (1 << level)
    height = height_of(run, regime, h)
    change = exact.scratch
    row = shifted(change, stride)
    clear(matrix, layout.size * height)
    clear(row, stride)
    for i in range(layout.first_delayed):
        changes = shifted(rung(run, regime, level), i * stride)
        _put_row(run, changes, shifted(matrix, i), height, h)
        for column in range(stride):
            row[column] += _GUARD * abs(changes[column])
    _put_row(run, row, shifted(matrix, layout.first_delayed), height, h)
    place = shifted(matrix, first_watched_row(run))
    output = shifted(regime.system, layout.evolving * stride)
    products = 0
    for at in range(layout.watched):
        if not regime.mirrors[at]:
            products += _fit_output(run, regime, output, place, height, h)
            place = shifted(place, terms_per_signal(regime, h))
        output = shifted(output, stride)
    spacing = h / exact.parts if exact.parts else exact.row_spacing
    for column in range(layout.width):
        clear(change, stride)
        for at in range(rows_in_step(run, h)):
            products += _carry(run, regime, output, change, spacing) if at or exact.parts else 0
            copy(row, output, stride)
            add_scaled(row, 1.0, change, stride)
            _put_row(run, row, shifted(place, at * layout.width + column), height, h)
        output = shifted(output, stride)
    place = shifted(place, rows_in_step(run, h) * layout.width)
    for i in range(0 if run.recorder.gridded else run.n):
        copy(row, shifted(rung(run, regime, level + 1), i * stride), stride)
        add_scaled(row, -0.5, shifted(rung(run, regime, level), i * stride), stride)
        _put_row(run, row, shifted(place, i), height, h)
    exact.turn.work += work.of_step_matrix(run, height, products)


@native
def step_matrix(run: Run, regime: Regime, level: int) -> Doubles:
    """The step matrix of a level, which is made when it is first needed."""
    matrix = shifted(regime.step_matrices, level * run.exact.layout.size * run.exact.layout.height)
    if not regime.built & (1 << level):
        _build(run, regime, level, matrix)
        regime.built |= 1 << level
    return matrix
