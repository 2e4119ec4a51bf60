"""Python's part in the exact method: answering the kernel's request for it, and choosing its longest step."""

from __future__ import annotations

import functools
import math
from fractions import Fraction

import numpy as np

from ..compiler.linearity import Linearity
from ..kernel import structs
from . import exact_choice, time_base
from .kernel_cache import entry_point, kernel
from .settings import Settings
from .workspace import FEWEST_STEPS, Workspace, exact_memory

_FIRST_STEPS = 32
"""The steps after which `auto` first judges the pace of a run. It does so again each time that they have doubled."""
_MAX_STATES = 1500
"""Above this, the matrices of one regime would not fit in the pool."""
_MAX_ROWS_IN_STEP = 32
_MAX_VALUES_IN_STEP = 64
"""The most rows, and recorded values, that one step gives. Longer steps save no more."""
_MAX_DIVISION = 8
"""A spacing is divided into at most so many parts to be in step with another."""
_LOG_ROUNDING = 1e-15
"""The error of a logarithm, which must not cost a step one of its doublings."""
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
"""The relative rounding error of a double."""
_ERROR_SHARE = 0.02
"""The share of `rtol` that the rounding of a regime's coefficients is estimated to come to, at most..."""
_MATRIX_ERROR_SHARE = 0.25
"""...and the same for a large matrix as written, which every method rounds alike."""
_DENSE_SHARE = 0.25
"""A large model is taken to be such a matrix if it has this share of n² operations."""
_HARMLESS_CONDITION = 1e3
"""A condition number that is accepted however tight `rtol` is, since any method would lose as much."""
_EVEN_SPACING = 1e-9
"""The times of a recording are evenly spaced if they are so to within this share of their spacing."""
_SPACINGS_COMPARED = 16
"""Only so many spacings are looked at. If later ones differ, that costs time but no accuracy."""


def schedule(workspace: Workspace, settings: Settings) -> None:
    """Say after how many steps the kernel is to ask for the exact method.

    Under `auto` it asks for a large model, and for a small one that is linear and has a grid of rows.
    """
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
    by_name = settings.method == "exact"
    periods = _periods(workspace)
    if not (by_name or exact_choice.is_long(workspace, periods)):
        _put_off(run)
        return
    linearity = _usable_linearity(workspace)
    if linearity is None:
        exact.awaits_stiffness = 0
        exact.turn.resume_at = math.inf
        return
    every = settings.every or math.inf
    # With a tick at nearly every row, it costs less to record each than to prepare for a series of them.
    has_series_of_rows = exact.parts or min(periods, default=math.inf) > 2 * every
    width = run.recorder.width if linearity.with_signals and has_series_of_rows else 0
    most_rows = max(1, min(_MAX_ROWS_IN_STEP, _MAX_VALUES_IN_STEP // width)) if width else 1
    delays = [float(workspace.memory[channel.time]) for channel in workspace.program.equations.channels]
    longest = _longest_step(tuple(periods), every, tuple(delays), most_rows, _step_limit(run, settings, linearity))
    if not longest or not (by_name or exact_choice.repays(workspace, linearity, periods, longest)):
        _put_off(run)
        return
    recording_height = most_rows * width if settings.every else exact.parts * width + run.n
    key = width, recording_height, linearity.split
    workspace.fill_once("exact", key, lambda: _fill(workspace, linearity, width, recording_height))
    exact.awaits_stiffness = 0
    exact.longest = longest
    exact.row_spacing = every
    _begin_turn(run, by_name, linearity)


def _usable_linearity(workspace: Workspace) -> Linearity | None:
    """The form in which the exact method would step this run; None if it is not to."""
    run = workspace.run
    linearity = workspace.program.linearity
    # Parts of steps that this method is not to write are those of `trace.filled_run`. It would only shorten its steps.
    if linearity is None or (run.recorder.parts != run.exact.parts and run.n <= exact_choice.SMALL_MODEL):
        return None
    if linearity.in_one_regime and not run.exact.parts:
        is_dear = exact_choice.regimes_are_dear(workspace, len(linearity.dynamics.keys))
        return linearity.in_one_regime if is_dear else linearity
    return linearity


def _step_limit(run: structs.Run, settings: Settings, linearity: Linearity) -> float:
    """The longest step that the settings and the sources allow."""
    ignores_sources = settings.every and not linearity.split  # It follows them exactly, and need not draw them.
    limit: float = (settings.step or (run.stop - run.start) / FEWEST_STEPS) if ignores_sources else run.control.longest
    if run.recorder.parts:
        limit = min(limit, max(run.exact.parts, 1) * run.recorder.longest_part)
    return limit


def _fill(workspace: Workspace, linearity: Linearity, width: int, recording_height: int) -> None:
    """Fill the part of `run.exact` that a later run may reuse. The arguments are those of `exact_memory.fill`."""
    exact = workspace.run.exact
    exact_memory.fill(workspace, linearity, width, recording_height)
    exact.worst_condition = _worst_condition(workspace)
    exact.turn.ordinary_work = exact_choice.ordinary_work(workspace)
    exact.turn.element_work = exact_choice.element_work(workspace.run.n)
    exact.write_row = kernel().write_row
    exact.routine = entry_point("exact", "take_turn")


def _begin_turn(run: structs.Run, by_name: bool, linearity: Linearity) -> None:
    """Give the method its first turn, unless it has no room for a regime. It may have been asked for `by_name`."""
    exact = run.exact
    turn = exact.turn
    if not exact.cache.capacity:
        turn.resume_at = math.inf
    turn.proposal = exact.longest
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
