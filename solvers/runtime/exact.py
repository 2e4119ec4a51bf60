"""Python's part in the exact method: answering the kernel's request for it, and laying out its memory."""

from __future__ import annotations

import functools
import math
from fractions import Fraction

import numpy as np

from ..compiler.linearity import LinearForm, Linearity
from ..compiler.nonlinearities import Split
from ..compiler.program import integers
from ..kernel import structs
from ..kernel.structs import LANES, MAX_REGIMES, NODES
from ..kernel.structs.exact import CACHE_PERIOD
from . import exact_choice, time_base
from .kernel_cache import exact_kernel, kernel
from .settings import Settings
from .workspace import FEWEST_STEPS, Workspace
from .workspace.storage import blank_rows

_FIRST_STEPS = 32
"""The steps after which `auto` first judges the pace of a run. It does so again each time that they have doubled."""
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
"""The work, in ordinary steps, for which `auto` trusts the exact method before it compares it with the others.
Its first ladders come on top of that.
"""
_LONG_ALLOWANCE = 1e5
"""The same if the user chose the method, or if its steps are short only to give rows."""
_FIRST_OTHERS_STEPS = 32.0
"""The steps that the others then take..."""
_FIRST_STIFF_STEPS = 128.0
"""...and the same if a nonlinearity may be what is stiff, since the stiff method must have time to take over."""
_ROUNDING = 2.0**-53
_ERROR_SHARE = 0.02
"""The share of `rtol` that the rounding of a regime's coefficients is estimated to come to, at most..."""
_MATRIX_ERROR_SHARE = 0.25
"""...and the same for a large matrix as written, which every method rounds alike."""
_DENSE_SHARE = 0.25
"""A model is taken to be one if it has this share of n² operations."""
_HARMLESS_CONDITION = 1e3
"""A condition number that is accepted however tight `rtol` is, since any method would lose as much."""
_EVEN_SPACING = 1e-9
"""The times of a recording are evenly spaced if they are so to within this share of their spacing."""
_SPACINGS_COMPARED = 16
"""The first of them that are looked at. It only saves work if the others are the same."""


def schedule(workspace: Workspace, settings: Settings) -> None:
    """Say after how many steps the kernel is to ask for the exact method. With no grid, `auto` spares a small model."""
    run = workspace.run
    if not 0 < run.n <= _MAX_STATES:
        return
    is_large = run.n > exact_choice.SMALL_MODEL
    if settings.method == "exact":
        run.exact.turn.resume_at = 0
    elif settings.method == "auto" and (is_large or (settings.every and workspace.program.linearity is not None)):
        run.exact.awaits_stiffness = is_large
        run.exact.turn.resume_at = _FIRST_STEPS
        run.exact.turn.began = run.t


def load(workspace: Workspace, settings: Settings) -> None:
    """Answer the kernel's request: fill `run.exact`, or else say when to ask again, if ever."""
    run = workspace.run
    exact = run.exact
    turn = exact.turn
    by_name = settings.method == "exact"
    periods = _periods(workspace)
    if not (by_name or exact_choice.is_long(workspace, periods)):
        _put_off(run)
        return
    linearity = workspace.program.linearity
    if linearity is None or (run.recorder.parts != exact.parts and run.n <= exact_choice.SMALL_MODEL):
        exact.awaits_stiffness = 0
        turn.resume_at = math.inf
        return
    if (
        linearity.in_one_regime
        and not exact.parts
        and exact_choice.regimes_are_dear(workspace, len(linearity.dynamics.keys))
    ):
        linearity = linearity.in_one_regime
    delays = [float(workspace.memory[channel.time]) for channel in workspace.program.equations.channels]
    every = settings.every or math.inf
    # With a tick at nearly every row, it costs less to record each than to prepare for a series of them.
    form = linearity.with_signals if exact.parts or min(periods, default=math.inf) > 2 * every else None
    width = run.recorder.width if form else 0
    most_rows = max(1, min(_MAX_ROWS_IN_STEP, _MAX_VALUES_IN_STEP // width)) if width else 1
    ignores_sources = settings.every and not linearity.split  # It follows them exactly, and need not draw them.
    limit = (settings.step or (run.stop - run.start) / FEWEST_STEPS) if ignores_sources else run.control.longest
    if run.recorder.parts:
        limit = min(limit, max(exact.parts, 1) * run.recorder.longest_part)
    longest = _longest_step(tuple(periods), every, tuple(delays), most_rows, limit)
    if not longest or not (by_name or exact_choice.repays(workspace, linearity, periods, longest)):
        _put_off(run)
        return
    last_part = most_rows * width if settings.every else exact.parts * width + run.n
    chosen = form if form and width else linearity.dynamics

    def fill() -> None:
        if linearity.split:
            _fill_nonlinearities(workspace, linearity.split)
        _lay_out(workspace, linearity, chosen, width)
        layout = exact.layout
        layout.height = _padded(layout.first_delayed + 1 + layout.watched * (NODES + 1) + last_part)
        _allocate(workspace, linearity.split)
        exact.worst_condition = _worst_condition(workspace)
        turn.ordinary_work = exact_choice.ordinary_work(workspace)
        turn.element_work = exact_choice.element_work(run.n)
        exact.write_row = kernel().write_row
        exact.routine = exact_kernel()

    workspace.fill_once("exact", (width, last_part, linearity.split), fill)
    if not exact.cache.capacity:
        turn.resume_at = math.inf
    exact.awaits_stiffness = 0
    exact.longest = longest
    exact.row_spacing = every
    turn.proposal = longest
    turn.began = run.t
    turn.instants = -1
    turn.allowance = _LONG_ALLOWANCE if by_name or run.recorder.parts else _ALLOWANCE
    turn.allowance += exact_choice.most_outlay(run.n) / turn.ordinary_work
    turn.others_steps = _FIRST_STIFF_STEPS if linearity.split else _FIRST_OTHERS_STEPS


def _put_off(run: structs.Run) -> None:
    """Have the kernel ask again when the run has taken as many steps more."""
    turn = run.exact.turn
    turn.resume_at = 2 * run.counts.steps or math.inf
    turn.began = run.t
    turn.ordinary_steps = run.counts.steps


def _periods(workspace: Workspace) -> list[float]:
    """The periods of the clocks, among them the spacing of each recording whose times are evenly spaced."""
    periods = []
    for clock in workspace.program.equations.clocks:
        first = clock.numbers.start
        if clock.periodic:
            periods.append(workspace.memory.item(first))
        elif clock.numbers.size > _SPACINGS_COMPARED:
            spacings = np.diff(workspace.memory[first : first + _SPACINGS_COMPARED + 1])
            if np.ptp(spacings) < _EVEN_SPACING * spacings[0]:
                periods.append(float(spacings.mean()))
    return periods


def _worst_condition(workspace: Workspace) -> float:
    """The greatest condition number at which rounding leaves a regime's exponentials within the tolerance."""
    run = workspace.run
    is_matrix = run.n > exact_choice.SMALL_MODEL and workspace.program.code.steps > _DENSE_SHARE * run.n**2
    share = _MATRIX_ERROR_SHARE if is_matrix else _ERROR_SHARE
    return float(max(share * run.control.rtol / _ROUNDING, _HARMLESS_CONDITION))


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
    """`count`, rounded up to a multiple of `LANES` that is none of `CACHE_PERIOD`."""
    padded = -(-count // LANES) * LANES
    return padded if padded % CACHE_PERIOD else padded + LANES


def _fill_nonlinearities(workspace: Workspace, split: Split) -> None:
    """Fill `exact.nonlinear`."""
    nonlinear = workspace.run.exact.nonlinear
    code = split.code(workspace.program)
    count = len(split.formulas)
    nonlinear.count = count
    nonlinear.argument_count = len(split.arguments)
    nonlinear.linear_part = code.addresses["linear_part"]
    nonlinear.routine = code.addresses["nonlinearities"]
    nonlinear.check_forcing = kernel().code.address("check_forcing")
    workspace.attach(nonlinear, values=code.output_sizes["nonlinearities"], samples=blank_rows(NODES + 1, count))
    workspace.attach(nonlinear, changes=count, polynomials=count * NODES)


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
    layout.first_input = layout.first_delayed + NODES * (run.history.count + run.exact.nonlinear.count)
    layout.evolving = layout.first_input + ramp_count
    layout.size = layout.evolving + len(rows)
    layout.stride = _padded(layout.size)
    layout.watched = run.watch.event_function_count + run.exact.nonlinear.argument_count + run.history.count
    layout.width = width
    workspace.attach_as_is(
        layout,
        sine_slots=integers([equations.memoized[node] for node in form.sines]),
        cosines=integers([equations.graph.op[node] == "cos" for node in form.sines]),
        input_rows=integers(rows),
        key_slots=integers(form.keys),
    )


def _allocate(workspace: Workspace, split: Split | None) -> None:
    """Give the method its vectors and its pool of matrices, each aligned for the vector registers.

    If no regime is expected to fit, it gets no pool.
    """
    run = workspace.run
    exact = run.exact
    layout = exact.layout
    if split:
        sample = split.code(workspace.program).output_sizes["linear_part"]
    else:
        sample = workspace.program.code.output_sizes["rates"] + run.history.count + layout.width
    vectors = {
        "state": layout.stride,
        "probe": run.n + exact.nonlinear.count + exact.nonlinear.argument_count,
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
    return address + -address % (8 * LANES)
