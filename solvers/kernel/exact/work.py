"""Estimates of the work of each method, in nanoseconds of a typical processor.

They are counted and not timed, so that a run chooses the same steps on any machine and under any load.
"""

from ..native import native
from ..structs import NODES, Run
from ..structs.exact import PRODUCT_WORK

ROW = 100.0
"""What an ordinary method spends on a row, and a little more: so much is never held against the exact one."""
_EVALUATIONS_PER_STEP = 6
_EXACT_STEP = 25.0
"""The fixed part of an exact step."""
_PER_NONLINEAR_SIGNAL = 100.0
"""A nonlinearity or an argument, evaluated at all the points of a step."""
_PER_SETTING_UP = 0.5
"""One element that is copied or scaled on its own."""
_REGIME = 3000.0
"""The least that a new regime costs, however small."""
_EXTRA_PRODUCTS = 7
"""What the series and the condition number cost beside the squarings, in matrix products."""


@native
def of_probing(run: Run) -> float:
    """The work of reading a system."""
    size = run.exact.layout.size
    return float(size * (run.exact.turn.ordinary_work / _EVALUATIONS_PER_STEP + _PER_SETTING_UP * size))


@native
def ordinary_steps(run: Run) -> float:
    """The steps that the other methods have tried so far, as so many of Dormand-Prince."""
    counts = run.counts
    return float(counts.steps - counts.exact_steps + counts.rejected + (run.stiff.step_cost - 1) * counts.stiff_steps)


@native
def of_step(run: Run, height: int) -> float:
    """The work of an exact step whose matrix has `height` rows."""
    return float(_EXACT_STEP + run.exact.turn.element_work * height * run.exact.layout.evolving)


@native
def of_collocation(run: Run, iterations: int) -> float:
    """The work of finding a step's nonlinearities in so many `iterations`, and of judging their error."""
    nonlinear = run.exact.nonlinear
    iteration = _PER_NONLINEAR_SIGNAL * (nonlinear.count + nonlinear.argument_count)
    return float(iterations * iteration + _PER_SETTING_UP * run.n * NODES * nonlinear.count)


@native
def of_step_matrix(run: Run, height: int, products: int) -> float:
    """The work of making that matrix, which took so many `products` of a row and a rung."""
    return float(_PER_SETTING_UP * height * run.exact.layout.size + products * of_step(run, run.exact.layout.stride))


@native
def of_ladder(run: Run, depth: int) -> float:
    """The work of examining a regime, and of making a ladder of this depth."""
    layout = run.exact.layout
    return float(_REGIME + PRODUCT_WORK * (depth + _EXTRA_PRODUCTS) * layout.evolving**2 * layout.stride)
