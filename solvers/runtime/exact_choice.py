"""Whether `auto` is to change to the exact method, by estimates of each method's work in nanoseconds.

They are counted and not timed, like those of `kernel.exact.work`, by which the rest of the run is shared out.
The outlay is the work of making ladders and step matrices, which comes before any exact step has saved anything.
`kernel.structs.exact` defines the other terms.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..compiler.linearity import Linearity
from ..kernel import structs
from ..kernel.structs.exact import PRODUCT_WORK
from .workspace import Workspace

SMALL_MODEL = 40
"""The most states of a model on which every method's steps are cheap."""
_MANY_STEPS = 2000
"""Steps still to go for which the exact method is loaded. Fewer take less time than that does, on a small model."""
_TOO_MANY_ROWS = 100_000
"""With no grid the steps are the rows, and exact ones are fewer only if the model is stiff, or so many are to go."""
_ROW_SHARE = 0.2
"""A row of the other methods counts as this share of a step."""
_ORDINARY_STEP = 200.0
_ORDINARY_PER_STATE = 10.0
_ORDINARY_PER_OPERATION = 0.5
"""A step of Dormand-Prince: a fixed part, and so much for each state and for each operation of the model."""
_LEAST_STIFF_COST = 3.0
"""A stiff step costs at least so many of those..."""
_PER_ELIMINATION = 0.05
"""...and else this much for each state and each pair of terms in its rate."""
_USUAL_STIFF_STEPS = 500
"""The steps that the stiff method is expected to take, before it has taken any."""
_CACHED_ELEMENTS = 2**16
"""The most elements of a step matrix that stay in the processor's cache: 512 KiB."""
_STREAMED_WORK = 0.12
"""The work of one element of a larger one, in a step."""
_USUAL_LADDER = 16
"""The matrix products that a regime is expected to take."""
_LADDERS_PER_SIGNAL = 1
"""The work of a watched signal's polynomials at all levels, in such ladders."""
_LADDERS_PER_KEY = 3
"""That of the regimes that come of each mode or memory that changes the coefficients."""
_MOST_LADDERS = 12
"""The most that is expected in all, since few of many switches are ever thrown."""
_NEGLIGIBLE_WORK = 2e5
"""Work that is too little to weigh."""
_MOST_OUTLAY = 24
"""The outlay may be at most this many times the work spent so far, since a run's first steps are a poor guide."""


def ordinary_work(workspace: Workspace) -> float:
    """The work of a step of Dormand-Prince."""
    operations = workspace.program.code.steps
    return float(_ORDINARY_STEP + _ORDINARY_PER_STATE * workspace.run.n + _ORDINARY_PER_OPERATION * operations)


def element_work(n: int) -> float:
    """The work of one element of a step matrix, in a model of `n` states."""
    return _STREAMED_WORK if n * n > _CACHED_ELEMENTS else PRODUCT_WORK


def is_long(workspace: Workspace, periods: Sequence[float]) -> bool:
    """Whether enough is left of the run to consider the exact method. `periods` are those of its clocks."""
    run = workspace.run
    step_weight = max(1, workspace.program.code.steps / SMALL_MODEL**2)  # In steps of a small, dense model.
    steps = _steps_to_go(run, periods)
    if not (workspace.setup.every or _is_stiff(run) or steps > _TOO_MANY_ROWS):
        return False
    return bool(steps * step_weight + _ROW_SHARE * _rows_to_go(workspace) >= _MANY_STEPS)


def repays(workspace: Workspace, linearity: Linearity, periods: Sequence[float], longest: float) -> bool:
    """Whether the ladders are likely to repay their work, with steps of length `longest`."""
    run = workspace.run
    ladder = _ladder_work(run.n)
    if ladder < _NEGLIGIBLE_WORK:
        return True
    watched = run.watch.event_function_count + (len(linearity.split.arguments) if linearity.split else 0)
    ladders = 1 + _LADDERS_PER_KEY * len(linearity.dynamics.keys) + _LADDERS_PER_SIGNAL * watched
    outlay = ladder * min(ladders, _MOST_LADDERS)
    exact_work = outlay + (run.stop - run.t) / longest * element_work(run.n) * run.n**2
    spent = run.counts.steps * ordinary_work(workspace) + run.counts.stiff_steps * _stiff_work(workspace)
    is_affordable = _is_stiff(run) or outlay < _MOST_OUTLAY * spent
    return bool(is_affordable and exact_work < _others_work(workspace, periods))


def regimes_are_dear(workspace: Workspace, key_count: int) -> bool:
    """Whether the regimes of so many keys would cost more than `Linearity.in_one_regime`, with a step for each row."""
    run = workspace.run
    row_by_row = _rows_to_go(workspace) * element_work(run.n) * run.n**2
    return bool(row_by_row < _LADDERS_PER_KEY * key_count * _ladder_work(run.n))


def most_outlay(n: int) -> float:
    """The most work that the ladders of a model with `n` states are expected to take."""
    return _MOST_LADDERS * _ladder_work(n)


def _ladder_work(n: int) -> float:
    """The work of a usual ladder, for `n` states."""
    return PRODUCT_WORK * _USUAL_LADDER * n**3


def _is_stiff(run: structs.Run) -> bool:
    """Whether stability, and not accuracy, limits the steps of Dormand-Prince."""
    return bool(run.stiff.active or 2 * run.stiff.evidence > structs.STIFF_EVIDENCE)


def _others_work(workspace: Workspace, periods: Sequence[float]) -> float:
    """The work that the other methods would still spend on the run."""
    run = workspace.run
    steps = _steps_to_go(run, periods)
    if not _is_stiff(run):
        return steps * ordinary_work(workspace)
    if run.stiff.active and run.stiff.steps:
        return steps * _stiff_work(workspace)
    stiff_steps = max([_USUAL_STIFF_STEPS, *((run.stop - run.t) / period for period in periods)])
    return min(steps * ordinary_work(workspace), stiff_steps * _stiff_work(workspace))


def _stiff_work(workspace: Workspace) -> float:
    """The work of a stiff step, as far as it can be told before the Jacobian is compiled."""
    elimination = _PER_ELIMINATION * workspace.program.code.steps**2 / workspace.run.n
    return float(max(_LEAST_STIFF_COST * ordinary_work(workspace), elimination))


def _rows_to_go(workspace: Workspace) -> float:
    """The rows of the grid that are still to come, if there is one."""
    return float((workspace.run.stop - workspace.run.t) / (workspace.setup.every or math.inf))


def _steps_to_go(run: structs.Run, periods: Sequence[float]) -> float:
    """The steps that the other methods would still take, by the present or the recent mean, whichever is longer."""
    turn = run.exact.turn
    present = min([run.control.proposal, run.control.longest, *periods])
    return float((run.stop - run.t) / max(present, (run.t - turn.began) / (run.counts.steps - turn.ordinary_steps)))
