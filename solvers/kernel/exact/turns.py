"""Sharing a run between the exact method and the others.

The exact method is credited with the work that the others would spend on the rows and instants that it passes. What it
spends beyond that is its debt. If that exceeds its allowance, as with a very short delay or with ever new regimes, the
others have a turn. Whichever then took less work for each second of the run has longer turns from there on.
"""

import math

from ..native import native
from ..structs import Doubles, Run
from . import work
from .probing import read_inputs
from .regimes import find_regime
from .stretch import take_stretch

_TURN_FACTOR = 4.0
"""The factor by which the turns of the better method grow, and those of the exact one shrink if it is the worse."""
_LEAST_ALLOWANCE = 64.0
"""The shortest turn of the exact method, in the work of ordinary steps."""
_PATIENCE = 6
"""Refusals in a row after which the ordinary method is free to choose its steps. An event takes fewer to pass."""
_MAX_DOUBLINGS = 6
"""From then on, the ordinary steps between attempts double this many times."""


@native
def _compare_turns(run: Run, ordinary_work: float) -> None:
    """End the turn of the other methods, which took `ordinary_work`, and lengthen the turns of the better."""
    turn = run.exact.turn
    if turn.work_per_second * (run.t - turn.began) < ordinary_work:
        turn.allowance *= _TURN_FACTOR
    else:
        turn.allowance = max(turn.allowance / _TURN_FACTOR, _LEAST_ALLOWANCE)
        turn.others_steps *= _TURN_FACTOR
    turn.others_steps *= 2  # The stiff method needs a long turn to show its worth.
    turn.work_per_second = 0.0
    turn.work = 0.0
    turn.debt = 0.0
    turn.began = run.t
    turn.quiet_since = run.t


@native
def _hand_over(run: Run, length: float, is_refused: bool) -> None:
    """Have the ordinary method take a step of at most this `length`; or, after many refusals, some of its own."""
    turn = run.exact.turn
    doublings = min(turn.failures - _PATIENCE, _MAX_DOUBLINGS) if is_refused else -1
    if doublings < 0:
        run.control.proposal = min(run.control.proposal, length)
    turn.resume_at = max(turn.resume_at, run.counts.steps + (1 << max(doublings, 0)))


@native
def take_turn(t: float, memory: Doubles, x: Doubles, out: Doubles, run: Run) -> None:
    """The entry point: take a stretch if that can be done, and set `turn.resume_at` to say when to try the next.

    It has the arguments of a routine, so that the main kernel can call it, and uses only `run`.
    """
    exact = run.exact
    turn = exact.turn
    counts = run.counts
    steps_between = work.ordinary_steps(run) - turn.ordinary_steps if turn.instants >= 0 else 0.0
    turn.ordinary_steps = work.ordinary_steps(run)
    if turn.work_per_second:
        _compare_turns(run, steps_between * turn.ordinary_work)
        steps_between = 0.0
    work_before = turn.work
    credit = (counts.instants - turn.instants) * turn.ordinary_work
    if counts.instants != turn.instants:
        turn.instants = counts.instants
        turn.quiet_since = run.t
    first_step = counts.steps
    first_row = run.recorder.row_count
    failures = turn.failures
    if read_inputs(run) and find_regime(run):
        length = take_stretch(run, exact.cache.regimes[exact.cache.current])
    else:
        length = math.inf
        turn.failures += 1
    if counts.steps > first_step:
        run.stiff.active = 0
        run.stiff.evidence = 0
        run.control.proposal = length if length else run.control.proposal
    if length:
        _hand_over(run, length, turn.failures > failures)
    turn.work += steps_between * turn.ordinary_work
    credit += (run.recorder.row_count - first_row) * work.ROW
    turn.debt = max(turn.debt + turn.work - work_before - credit, 0.0)
    if turn.debt > turn.allowance * turn.ordinary_work:
        turn.work_per_second = turn.work / (run.t - turn.began)
        turn.began = run.t
        turn.resume_at = max(turn.resume_at, counts.steps + turn.others_steps)
