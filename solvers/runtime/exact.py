"""Python's part in the exact method: deciding whether a run may use it, and laying out its memory."""

from __future__ import annotations

import functools
import math
from fractions import Fraction

import numpy as np

from ..compiler.linearity import LinearForm, Linearity
from ..compiler.program import integers
from ..kernel import structs
from ..kernel.structs import LANES, MAX_REGIMES, NODES
from . import time_base
from .kernel_cache import exact_kernel, kernel
from .settings import Settings
from .workspace import FEWEST_STEPS, Workspace

_FIRST_STEPS = 32
"""The steps after which `auto` first judges the pace of a run. It does so again each time that they have doubled."""
_MANY_STEPS = 2000
"""Steps still to go for which it loads the exact method. Fewer take less time than that does..."""
_SMALL_MODEL = 40
"""...unless the model has more states than this. Then they count in proportion to the square of the states."""
_MAX_STATES = 1500
"""Above this, the matrices of one regime would not fit in the pool."""
_MAX_ROWS_IN_STEP = 32
_MAX_VALUES_IN_STEP = 64
"""The most rows, and recorded values, that one step gives. Longer steps save no more."""
_MAX_DIVISION = 8
"""A spacing is divided into at most so many parts to be in step with another."""
_MAX_SEPARATE_INPUTS = 48
"""Rates with inputs of their own. If more have them, they are taken as mixtures of a few..."""
_MIXED_INPUTS = 8
"""...this many."""
_POOL_LEVELS = 24
"""The levels of a stiff regime, by which the pool is sized."""
_POOL_REGIMES = 4
"""The pool has room for so many such regimes..."""
_POOL_BOUNDS = 2**18, 2**26
"""...within these bounds on its doubles: 2 MiB and 512 MiB. Only what is used of it is ever touched."""
_MOST_POOLS = 6
"""If a stiff regime would fill the pool more often than this, not even an easy one is expected to fit."""
_LOG_ROUNDING = 1e-15
"""The error of a logarithm, which must not cost a step one of its doublings."""
_SCRATCH_ROWS = NODES + 5
"""The rows of `Exact.scratch`: the samples of a polynomial and its check, and four more."""
_ALLOWANCE = 2000.0
"""The work, in ordinary steps, for which `auto` trusts the exact method before it compares it with the others."""
_ALLOWANCE_BY_NAME = 1e5
"""The same if the user chose the method."""
_FIRST_OTHERS_STEPS = 32.0
"""The steps that the others then take."""


def schedule(workspace: Workspace, settings: Settings) -> None:
    """Say after how many steps the kernel is to ask for the exact method. `auto` needs rows on a grid for that."""
    run = workspace.run
    if not 0 < run.n <= _MAX_STATES:
        return
    if settings.method == "exact":
        run.exact.by_name = 1
        run.exact.turn.resume_at = 0
    elif settings.method == "auto" and settings.every and workspace.program.linearity is not None:
        run.exact.turn.resume_at = _FIRST_STEPS
        run.exact.turn.began = run.t


def load(workspace: Workspace, settings: Settings) -> None:
    """Answer the kernel's request: fill `run.exact`, or else say when to ask again, if ever."""
    run = workspace.run
    exact = run.exact
    memory = workspace.memory
    equations = workspace.program.equations
    periods = [float(memory[clock.numbers.start]) for clock in equations.clocks if clock.periodic]
    if not exact.by_name and _steps_to_go(run, periods) * max(1, run.n / _SMALL_MODEL) ** 2 < _MANY_STEPS:
        exact.turn.resume_at = 2 * run.counts.steps
        exact.turn.began = run.t
        exact.turn.ordinary_steps = run.counts.steps
        return
    linearity = workspace.program.linearity
    if linearity is None or run.recorder.parts:
        exact.turn.resume_at = math.inf
        return
    delays = [float(memory[channel.time]) for channel in equations.channels]
    every = settings.every or math.inf
    # With a tick at nearly every row, it costs less to record each than to prepare for a series of them.
    form = linearity.with_signals if min(periods, default=math.inf) > 2 * every else None
    width = run.recorder.width if form else 0
    most_rows = max(1, min(_MAX_ROWS_IN_STEP, _MAX_VALUES_IN_STEP // width)) if width else 1
    limit = (settings.step or (run.stop - run.start) / FEWEST_STEPS) if settings.every else run.control.longest
    exact.longest = _longest_step(tuple(periods), every, tuple(delays), most_rows, limit)
    exact.row_spacing = every
    last_part = most_rows * width if settings.every else run.n
    chosen = form if form and width else linearity.dynamics

    def fill() -> None:
        _lay_out(workspace, linearity, chosen, width)
        layout = exact.layout
        layout.height = _padded(layout.first_delayed + 1 + layout.watched * (NODES + 1) + last_part)
        _allocate(workspace)
        exact.write_row = kernel().write_row
        exact.routine = exact_kernel()

    workspace.fill_once("exact", (width, last_part), fill)
    turn = exact.turn
    if not exact.cache.capacity or not exact.longest:
        turn.resume_at = math.inf
    turn.proposal = exact.longest
    turn.began = run.t
    turn.instants = -1
    turn.allowance = _ALLOWANCE_BY_NAME if exact.by_name else _ALLOWANCE
    turn.others_steps = _FIRST_OTHERS_STEPS


def _steps_to_go(run: structs.Run, periods: list[float]) -> float:
    """The steps that the other methods would still take, by the present or the recent mean, whichever is longer."""
    turn = run.exact.turn
    present = min([run.control.proposal, run.control.longest, *periods])
    return float((run.stop - run.t) / max(present, (run.t - turn.began) / (run.counts.steps - turn.ordinary_steps)))


@functools.lru_cache(maxsize=256)
def _longest_step(
    periods: tuple[float, ...], every: float, delays: tuple[float, ...], most_rows: int, limit: float
) -> float:
    """The step of level 0: a power of 2 times a length that divides the periods, rows and delays, as far as one can.

    It is longer than `every` only if that is one of its halvings.
    """
    spacings = [time_base.rationalize(each) for each in (*sorted(periods), every, *delays) if 0 < each < math.inf]
    unit = spacings[0] if spacings else Fraction(limit)
    for spacing in spacings:
        common = unit / (spacing / unit).denominator
        unit = common if _MAX_DIVISION * common >= min(unit, spacing) else unit
    rows = time_base.rationalize(every) / unit if every < math.inf else Fraction(1)
    spans_rows = rows.denominator == 1 and rows.numerator.bit_count() == 1
    longest = min(limit, *periods, *delays, every * (most_rows if spans_rows else 1))
    return math.ldexp(float(unit), math.floor(math.log2(longest / unit) + _LOG_ROUNDING)) if longest > 0 else 0.0


def _padded(count: int) -> int:
    """`count`, rounded up to a multiple of `LANES`."""
    return -(-count // LANES) * LANES


def _lay_out(workspace: Workspace, linearity: Linearity, form: LinearForm, width: int) -> None:
    """Fill `exact.layout`, all but its height."""
    run = workspace.run
    layout = run.exact.layout
    equations = workspace.program.equations
    rows = [*linearity.ramped, *linearity.held]
    ramp_count = len(linearity.ramped)
    if len(rows) > _MAX_SEPARATE_INPUTS:
        layout.mixed = 1
        rows = [0] * _MIXED_INPUTS
        ramp_count = _MIXED_INPUTS if ramp_count else 0
    layout.sine_count = len(form.sines)
    layout.input_count = len(rows)
    layout.ramp_count = ramp_count
    layout.has_ramps = form.has_ramps
    layout.key_count = len(form.keys)
    layout.first_delayed = run.n + 2 * len(form.sines)
    layout.first_input = layout.first_delayed + NODES * run.history.count
    layout.evolving = layout.first_input + ramp_count
    layout.size = layout.evolving + len(rows)
    layout.stride = _padded(layout.size)
    layout.watched = run.watch.event_function_count + run.history.count
    layout.width = width
    workspace.attach_as_is(
        layout,
        sine_slots=integers([equations.memoized[node] for node in form.sines]),
        cosines=integers([equations.graph.op[node] == "cos" for node in form.sines]),
        input_rows=integers(rows),
        key_slots=integers(form.keys),
    )


def _allocate(workspace: Workspace) -> None:
    """Give the method its vectors and its pool of matrices, each aligned for the vector registers.

    If no regime is expected to fit, it gets no pool.
    """
    run = workspace.run
    exact = run.exact
    layout = exact.layout
    sample = workspace.program.code.output_sizes["rates"] + run.history.count + layout.width
    vectors = {
        "state": layout.stride,
        "probe": run.n,
        "constants": sample,
        "slopes": sample,
        "response": sample,
        "product": layout.height,
        "steady": layout.height,
        "zeros": max(layout.height, layout.stride),
        "scratch": _SCRATCH_ROWS * layout.stride,
        "weights": NODES + 1,
    }
    block = np.zeros(sum(vectors.values()) + LANES * (len(vectors) + 1))
    workspace.attach(exact, state=block)
    address = _aligned(exact.state)
    for name, size in vectors.items():
        setattr(exact, name, address)
        address = _aligned(address + 8 * size)
    cache = exact.cache
    regime = _POOL_LEVELS * (layout.evolving + layout.height) * layout.stride + layout.key_count
    capacity = min(max(_POOL_REGIMES * regime, _POOL_BOUNDS[0]), _POOL_BOUNDS[1])
    if regime > _MOST_POOLS * capacity:
        return
    cache.capacity = capacity
    workspace.attach(cache, regimes=(structs.Regime * MAX_REGIMES)())
    workspace.attach_as_is(cache, pool=np.empty(capacity + LANES))
    cache.pool = _aligned(cache.pool)
    if layout.mixed:
        workspace.attach(cache, directions=_MIXED_INPUTS * run.n, input_peaks=run.n)


def _aligned(address: int) -> int:
    """The first address from this one on that suits the vector registers. It must be that of a double."""
    return 8 * _padded(address // 8)
